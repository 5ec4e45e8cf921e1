"""GSP PI: policy iteration on the two parameters of the generalised shortest path policy."""
