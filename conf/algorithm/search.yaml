# CMA-ES over an index policy. It minimises `objective`, and starts as least_delay.
_target_: search
default_iterations: 60  # generations
jobs_per_trial: null  # at first; those of 100,000 events, and 400 for each unit at least
population: null  # candidates in a generation; 4 + 3 ln(parameters)
step_size: 0.6  # the first standard deviation of each parameter
most_backlog: 2.5  # times the starting policy's; a candidate with more counts as diverged
