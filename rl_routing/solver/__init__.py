"""The exact optimum of a small network."""
