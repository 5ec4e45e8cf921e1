"""What is routed: the model, its files, its capacity and its cuts."""
