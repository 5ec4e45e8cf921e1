network_file: null
seed: 0
device: auto
threads: 1
shield: 12
budget:
  iterations: 2
  events: null
  seconds: null
evaluation:
  jobs: 8000
  episodes: 8
  warmup: 0.1
  seed: null
  every: 1
  curve_jobs: null
  backlog_cap: 300
  initial_backlog: 0
algorithm:
  _target_: rl_routing.learners.ppo.learner.ProximalPolicyOptimisation
  default_iterations: 60
  events_per_iteration: 8000
  restart_at: 200
  trace_decay: 0.98
  clip: 0.3
  hidden: 16
  steps: 30
  batch_size: 128
  learning_rate: 0.003
  learning_rate_halved_after: 30
network:
  name: bridge
  servers:
    s1:
      rate: 0.15
      scv: 1.0
    s2:
      rate: 0.1
      scv: 1.0
    s3:
      rate: 0.25
      scv: 1.0
    s4:
      rate: 0.15
      scv: 1.0
    s5:
      rate: 0.2
      scv: 1.0
  streams:
    jobs:
      arrival_rate: 0.2
      holding_cost: 1.0
      routes:
      - - s1
        - s2
      - - s1
        - s3
        - s5
      - - s4
        - s5
