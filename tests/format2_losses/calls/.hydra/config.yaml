network_file: calls.yaml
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
  name: calls
  load: null
  arrival_rate: 0.25
  servers:
    agents:
      count: 2
      rate: 0.14285714285714285
  queues:
    a:
      served_by: agents
      patience: 3.0
      Loss Cost: 5.0
    b:
      served_by: agents
      room: 4
  streams:
    a:
      enters: a
      arrival_rate: 0.15
    b:
      enters: b
      arrival_rate: 0.1
network_overrides: {}
algorithm_name: td_pi
