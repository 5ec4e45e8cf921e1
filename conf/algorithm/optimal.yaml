_target_: optimal
tolerance: 0.001  # settled once the value is expected to rise by less than this share
megabytes: 1000
seconds: 180  # budget.seconds, if set, takes its place
