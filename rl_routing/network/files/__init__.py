"""Each form and format in which a network is written."""
