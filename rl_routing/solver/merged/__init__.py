"""The solver for classic networks, on queues that are merged where their jobs are alike."""
