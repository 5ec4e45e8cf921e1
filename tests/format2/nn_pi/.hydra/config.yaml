network_file: null
seed: 0
label: null
init_from: null
device: auto
threads: 1
shield: 12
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
  _target_: rl_routing.learners.nn_pi.learner.NeuralPolicyIteration
  default_iterations: 26
  events_per_iteration: 5000
  episodes: null
  restart_at: null
  discount: 0.98
  final_epsilon: 0.4
  epsilon_decay: 0.6
  keep: 0.9
  table_megabytes: 400
  channels:
  - 16
  - 32
  hidden: 64
  fit_steps: 60
  batch_size: 256
  learning_rate: 0.003
  final_learning_rate: 0.0001
  level_weight: 0.01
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
algorithm_name: nn_pi
