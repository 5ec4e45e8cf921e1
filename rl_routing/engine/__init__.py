"""The compiled event loop, and the memory that it works on."""
