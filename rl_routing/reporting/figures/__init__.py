"""A report's figures, and the drawing of a network."""
