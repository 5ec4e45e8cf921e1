"""Runs, their groups, and the statistics over seeds."""
