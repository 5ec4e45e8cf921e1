"""PPO for the average cost (Schulman and others, "Proximal policy optimization algorithms", 2017).

The features, the critic, the scores θ·ψᵢ and the weighted advantages aᵢ are shared with TD PI. Read
`learners/common/actor_critic/__init__.py` first, which defines them. Here θ stays at its start.

s(x)  the policy network's *shifts* in the state x, one for each choice
k(x)  its factor on the potential's scores
π     the policy, with πᵢ ∝ exp(−k · θ·ψᵢ − sᵢ)
ρᵢ    the ratio of a choice's new probability to the one under which the sample was drawn
ε     the clipping range

Each iteration samples under π, probes the sample, and takes Adam steps that lower the mean over its
decisions of

    Σᵢ max(ρᵢ · aᵢ, clip(ρᵢ, 1 − ε, 1 + ε) · aᵢ)

Then it fits the critic. Advantages are costs, so the usual minimum is a maximum. The sum runs over
all of a decision's choices, and not only the one that was made. Expectations over the next event
follow Dai and Gluzman (arXiv 2008.01644).

Read in this order:

    learner.py  one iteration
    policy.py   the policy network, and the rule that reads its outputs
    batch.py    from a sample's advantages to the rows that Adam sees
"""
