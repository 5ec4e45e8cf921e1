network_file: over.yaml
seed: 0
label: null
init_from: null
device: auto
threads: 1
shield: null
budget:
  iterations: null
  events: null
  seconds: null
evaluation:
  jobs: 8000
  episodes: 8
  warmup: 0.1
  seed: null
  every: null
  curve_jobs: null
  backlog_cap: null
  initial_backlog: 0
  control_variate: true
algorithm:
  _target_: rl_routing.policies.bernoulli.Bernoulli
  split: null
network:
  name: over
  load: null
  arrival_rate: 1.01
  servers:
    a: 1.0
    b:
      rate: 5.0
      room: 10
  routes:
  - - a
    - b
network_overrides: {}
algorithm_name: bernoulli
