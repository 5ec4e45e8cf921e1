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
  _target_: rl_routing.learners.model_based.ModelBased
  default_iterations: 20
  events_per_iteration: 20000
  tolerance: 0.001
  megabytes: 60
network:
  name: criss_cross
  load: null
  arrival_rate: 1.2
  servers:
    s1: 2.0
    s2: 1.0
  streams:
    long:
      arrival_rate: 0.6
      routes:
      - - s1
        - s2
    short:
      arrival_rate: 0.6
      routes:
      - - s1
network_overrides: {}
algorithm_name: model_based
