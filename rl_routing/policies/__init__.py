"""Fixed rules for routing and scheduling, one a file."""
