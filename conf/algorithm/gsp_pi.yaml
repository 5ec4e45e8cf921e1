_target_: gsp_pi
default_iterations: 20
events_per_iteration: 300_000
tolerance: 0.001  # converged once beta and gamma both move less than this
partition_rounds: 20
initial_service_rate: 0.5
initial_arrival_rate: 0.1
