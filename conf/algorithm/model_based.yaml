_target_: rl_routing.learners.model_based.ModelBased
default_iterations: 20
events_per_iteration: 1_000_000
tolerance: 0.005  # of the solver; a policy settles well before its value does
megabytes: 60
