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
  _target_: rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration
  default_iterations: 40
  events_per_iteration: 20000
  divergence: 0.05
  divergence_halved_after: 12
  trace_decay: 0.985
  most_features: 100
network:
  name: bridge
  load: null
  arrival_rate: 0.2
  servers:
    s1: 0.15
    s2: 0.1
    s3: 0.25
    s4: 0.15
    s5: 0.2
  routes:
  - - s1
    - s2
  - - s1
    - s3
    - s5
  - - s4
    - s5
network_overrides: {}
algorithm_name: td_pi
