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
  backlog_cap: 1000
  initial_backlog: 0
  control_variate: true
algorithm:
  _target_: rl_routing.learners.ppo.learner.ProximalPolicyOptimisation
  default_iterations: 48
  events_per_iteration: 8000
  restart_at: 1000
  trace_decay: 0.98
  clip: 0.2
  hidden: 16
  steps: 6
  batch_size: 128
  learning_rate: 0.003
  learning_rate_halved_after: 20
network:
  name: call_centre
  load: null
  arrival_rate: 12.805
  preemptive: false
  servers:
    experts:
      count: 10
      distribution: lognormal
      scv: 4.0
    generalists:
      count: 8
      distribution: lognormal
      scv: 4.0
  queues:
    urgent:
      served_by:
        experts: 1.0
        generalists: 0.3
      room: 60
      patience: 1.0
      holding_cost: 4.0
      loss_cost: 20.0
    routine:
      served_by:
        experts: 0.8
        generalists: 0.6
      room: 60
      patience: 20.0
      loss_cost: 5.0
    billing:
      served_by:
        generalists: 0.5
      room: 60
      patience: 3.33
      holding_cost: 1.5
      loss_cost: 8.0
  streams:
    urgent:
      enters: urgent
      arrival_rate:
        rates:
        - 3.46
        - 4.61
        - 6.34
        - 7.49
        - 6.34
        - 7.49
        - 6.34
        - 4.03
        every:
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        repeat: true
    routine:
      enters: routine
      arrival_rate:
        rates:
        - 2.69
        - 3.58
        - 4.93
        - 5.82
        - 4.93
        - 5.82
        - 4.93
        - 3.14
        every:
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        repeat: true
    billing:
      enters: billing
      arrival_rate:
        rates:
        - 1.54
        - 2.05
        - 2.82
        - 3.33
        - 2.82
        - 3.33
        - 2.82
        - 1.7900000000000003
        every:
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        - 12.0
        repeat: true
network_overrides: {}
algorithm_name: ppo
