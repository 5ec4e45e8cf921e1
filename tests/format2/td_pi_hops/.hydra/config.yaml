network_file: ring.yaml
seed: 0
label: null
init_from: null
device: auto
threads: 1
shield: null
budget:
  iterations: 6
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
  name: ring
  load: 0.6
  arrival_rate: 4.5
  demands: uniform
  links:
    ab:
      from: a
      to: b
      rate: 2.0
    ba:
      from: b
      to: a
      rate: 2.0
    bc:
      from: b
      to: c
      rate: 1.0
    cb:
      from: c
      to: b
      rate: 1.0
    cd:
      from: c
      to: d
      rate: 3.0
    dc:
      from: d
      to: c
      rate: 3.0
    da:
      from: d
      to: a
      rate: 1.5
    ad:
      from: a
      to: d
      rate: 1.5
network_overrides: {}
algorithm_name: td_pi
