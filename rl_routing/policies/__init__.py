"""Policies that learn nothing: pairs of rules, GSP, Python functions, and the shield."""
