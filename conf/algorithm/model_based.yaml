_target_: model_based
default_iterations: 20
events_per_iteration: 1_000_000
tolerance: 0.001  # of the solver
megabytes: 60
