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
  name: n_model
  load: 0.7
  arrival_rate: 1.19
  servers:
    own: {}
    helper: {}
  queues:
    dear:
      served_by:
        own: 1.0
        helper: 0.5
      holding_cost: 3.0
    cheap:
      served_by:
        helper: 1.0
  streams:
    first:
      enters: dear
      arrival_rate: 0.9099999999999999
    second:
      enters: cheap
      arrival_rate: 0.27999999999999997
network_overrides:
  load: 0.7
algorithm_name: td_pi
