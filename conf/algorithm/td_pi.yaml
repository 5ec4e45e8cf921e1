_target_: rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration
default_iterations: 40
events_per_iteration: 200_000  # reached over 20 iterations, and scaled by the number of features
divergence: 0.15  # the KL divergence of one step, and less beyond 500 features on a small network ...
divergence_halved_after: 12  # ... which falls as 1 / (1 + iteration / this)
trace_decay: 0.995  # of the sum of TD errors, for each event; less where jobs leave sooner
most_features: null  # 1,300 on a network of up to 60 queues, and 6,000 on a larger one
