"""TD PI, temporal-difference policy iteration: a natural actor-critic on quadratic features.

The features φ, the policy π, the critic V and the weighted advantages aᵢ are shared with PPO. Read
`learners/common/actor_critic/__init__.py` first, which defines them. TD PI adds how θ moves.

G  Σ aᵢ ψᵢ, on average over a sample's decisions. Since π ∝ exp(−θ·ψ), it points along minus the
   gradient in θ of the average cost.
F  the policy's Fisher matrix: the covariance of ψ under π, on average over the same decisions
R  a ridge, which measures a change of θ also in states with longer queues than were seen
ε  the KL divergence that one step may have, which falls with the iterations

Each iteration samples under π, probes the sample, fits the critic, and takes a step along the
natural gradient (Kakade, "A natural policy gradient", 2001; Peters and Schaal, "Natural
actor-critic", 2008):

    u = (F + ridge · R)⁻¹ G        θ ← θ + √(2 ε / u·G) · u

The policy that is scored and saved takes the likeliest choice, under a running average of θ.

Three safeguards follow a step. θ is scaled down if the policy hardly explores any more. It goes
back to an earlier value if the next sample is clearly worse. And it retreats halfway to its start
if a backlog runs away.

Read in this order:

    learner.py   one iteration, and the sizes of samples and steps
    actor.py     G, F and the step
    rollback.py  the test of whether a sample is clearly worse
"""
