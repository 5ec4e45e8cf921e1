"""Algorithms that learn a policy from sample paths, one a file or folder."""
