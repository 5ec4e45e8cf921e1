"""Scoring a policy: the horizon, the scores with their intervals, and the verdict."""
