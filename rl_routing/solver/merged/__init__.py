"""The solver for routes through single, preemptive servers that lose no jobs.

Queues with the same remaining steps and holding cost are merged. K is the number of merged queues,
and s_k the jobs in merged queues k and up.
"""
