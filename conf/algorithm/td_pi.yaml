_target_: td_pi
default_iterations: 40
events_per_iteration: 200_000  # reached over 20 iterations, and scaled by the number of features
divergence: 0.05  # the KL divergence of one step, and less beyond 800 features on a small network ...
divergence_halved_after: 12  # ... which falls as 1 / (1 + iteration / this)
trace_decay: 0.985  # of the sum of TD errors, for each event; less where jobs leave sooner
most_features: null  # 2,600 on a small network, and 6,000 on a large one; see docs/td_pi.md
