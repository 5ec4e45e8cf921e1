network_file: detour.yaml
seed: 0
label: null
init_from: null
device: auto
threads: 1
shield: null
budget:
  iterations: 2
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
  _target_: rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration
  default_iterations: 40
  events_per_iteration: 20000
  divergence: 0.05
  divergence_halved_after: 12
  trace_decay: 0.985
  most_features: 100
network:
  name: detour
  load: null
  arrival_rate: 2.1
  links:
    direct:
      from: home
      to: work
      rate: 1.0
      length: 1.0
      room: 5
    out:
      from: home
      to: ring
      rate: 5.0
      length: 1.0
      room: 5
    back:
      from: ring
      to: work
      rate: 5.0
      length: 1.0
      room: 5
    shop:
      from: work
      to: home
      rate: 1.0
      length: 1.0
      room: 5
  streams:
    morning:
      origin: home
      destination: work
      arrival_rate: 2.0
    evening:
      origin: work
      destination: home
      arrival_rate: 0.1
network_overrides: {}
algorithm_name: td_pi
