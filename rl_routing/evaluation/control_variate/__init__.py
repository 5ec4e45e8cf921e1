"""Tighter scores where times are exponential. docs/model.md has the method."""
