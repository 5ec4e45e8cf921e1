"""Scoring a policy: the horizon, the metrics with their intervals, and the verdict.

The method is independent replications with a warm-up (Law, "Simulation Modeling and Analysis",
chapter 9). An *episode* is one replication. Its measured part is cut into *batches*, whose means
serve only the verdict: `stability.py` finds divergence, and `doubts.py` what makes a score
undetermined. ρ is the network's load, and S a service time over its mean.
"""
