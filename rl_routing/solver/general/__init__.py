"""The solver for any Markovian network: with pools, shared queues, draws and lost jobs.

It works out the events for itself, and shares none of that logic with the simulator. So their
agreement is a test of both. An activity is *held* if its server is not preemptive.
"""
