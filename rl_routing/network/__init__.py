"""The queueing network: its model, its files, and what follows from it without simulation."""
