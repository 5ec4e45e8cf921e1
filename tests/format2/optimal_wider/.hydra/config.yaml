network_file: null
seed: 0
label: null
init_from: null
device: auto
threads: 1
shield: null
budget:
  iterations: 5
  events: null
  seconds: null
evaluation:
  jobs: 8000
  episodes: 8
  warmup: 0.1
  seed: null
  every: null
  curve_jobs: null
  backlog_cap: 300
  initial_backlog: 0
  control_variate: true
algorithm:
  _target_: rl_routing.solver.policy.Optimal
  tolerance: 0.001
  megabytes: 1000
  seconds: 180
network:
  name: slow_server
  load: null
  arrival_rate: 0.6
  preemptive: false
  servers:
    fast: 1.0
    slow: 0.2
  queues:
    line:
      served_by:
      - fast
      - slow
  streams:
    jobs:
      enters: line
      arrival_rate: 0.6
network_overrides: {}
algorithm_name: optimal
