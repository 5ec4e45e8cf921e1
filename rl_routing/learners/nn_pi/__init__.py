"""NN PI: Monte-Carlo policy iteration with a convolutional network, the baseline of Wu et al.

    θ_t      the discounted cost from step t of a sample on
    Θ(x, c)  the average, over iterations, of θ after the choice c in the state x
    ε        the probability that a decision of the exploring policy is made at random

`returns.py` keeps Θ in a table, `regression.py` fits the network of `cnn.py` to it, and the policy
takes the choice with the least output. See docs/paper.md.
"""
