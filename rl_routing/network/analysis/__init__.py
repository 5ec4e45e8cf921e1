"""What follows from a network without simulating it."""
