"""Pathwise policy gradients: how the cost of a simulated path changes with the policy.

    x      the jobs in each queue
    v[k]   the *marginal value* of queue k: what one more job there adds to all future cost
    p      the probability of a choice; for a server, the share of its effort
    q      the rate at which a choice changes the future cost, such as r · (v[next] − v[k])
    r      an activity's estimated rate, and θ a queue's estimated rate of abandonment
    dt     the mean stay in a state

The gradient of the average cost is the time average of Σ q · ∇p. `backward.py` finds v along a
rollout by following an extra job with all decisions held fixed, as infinitesimal perturbation
analysis does (Ho and Cao, 1991). `value_fit.py` carries v beyond the rollout's end,
`choice_costs.py` turns it into q, and `loss.py` forms the gradient. Che, Dong and Namkoong
(arXiv 2409.03740) get theirs by differentiating a smoothed simulator. See docs/learners.md.

Tensors have the episodes last, as in `simulation/tensor`. A service has the number of its queue.
"""
