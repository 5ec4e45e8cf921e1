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
  _target_: rl_routing.learners.gsp_pi.learner.GspPolicyIteration
  default_iterations: 20
  events_per_iteration: 20000
  tolerance: 0
  partition_rounds: 20
  initial_service_rate: 0.5
  initial_arrival_rate: 0.1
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
algorithm_name: gsp_pi
