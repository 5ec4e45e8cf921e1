"""TD PI, temporal-difference policy iteration: a natural actor-critic on quadratic features.

The features φ, the policy π, the critic V and the weighted advantages aᵢ are shared with PPO. Read
`learners/common/actor_critic/__init__.py` first, which defines them. TD PI adds how θ moves.

G  Σ aᵢ ψᵢ over a decision's choices, on average over a sample's decisions. Since π ∝ exp(−θ·ψ), the
   policy gradient theorem says that moving θ along G lowers the average cost.
F  the policy's Fisher matrix: the covariance of ψ under π, on average over the same decisions
R  a ridge matrix, which penalises a change of θ also in states with longer queues than were seen
ε  a bound on the KL divergence between the policies before and after a step, which shrinks with
   the iterations

Each iteration samples under π, estimates G and F with the critic as it was before that sample, and
updates the critic. It then takes a step along the natural gradient u (Kakade, "A natural policy
gradient", 2001; Peters and Schaal, "Natural actor-critic", 2008):

    u = (F + ridge · R)⁻¹ G        θ ← θ + √(2 ε / u·G) · u

The step's length makes ½ Δθᵀ (F + ridge · R) Δθ = ε, and ½ Δθᵀ F Δθ is the KL divergence to second
order. The policy that is scored and saved takes the likeliest choice, under a running average of θ.

Nothing proves that a step improves the policy, so three safeguards follow it. θ is scaled down if
the policy hardly explores any more. It goes back to an earlier value if the next sample is clearly
worse. And if the backlog or the cost runs away, it goes back a step and then halfway to its start.

Large preemptive pools are left out of π. They are allocated jointly, greedily by V.

Read in this order:

    learner.py     one iteration, and the sizes of samples and steps
    actor.py       G, F and the step
    rollback.py    the test of whether a sample is clearly worse
    allocation.py  the joint allocation
"""
