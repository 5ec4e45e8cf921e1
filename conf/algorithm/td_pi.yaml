_target_: rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration
default_iterations: 55
events_per_iteration: 500_000  # reached gradually, over 30 iterations
divergence: 0.02  # the KL divergence of one step ...
divergence_halved_after: 12  # ... which falls as 1 / (1 + iteration / this)
trace_decay: 0.99  # of the sum of TD errors, for each event
most_features: 1000
