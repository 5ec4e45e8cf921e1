"""Readers of road and backbone networks, which turn a file into the form `links`."""
