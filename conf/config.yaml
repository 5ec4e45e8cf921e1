# docs/configuration.md explains every key. Hydra's own settings are in hydra/.
defaults:
  - _self_
  - algorithm: gsp_pi
  - network: bridge
  - experiment: null

network_file: null  # your own network, in place of `network`
seed: 0
label: null  # the run's name in tables and figures
init_from: null  # a run folder whose learner this run starts from
device: auto  # of a PyTorch learner: auto, cpu, mps, cuda, cuda:1, ...
simulator: compiled  # or torch: a neural learner then draws its samples on its device
threads: 1
shield: null  # back-pressure takes over above this many jobs
objective: null  # the metric that ranks, such as p99, streams.chat.p99 or worst.service_level; else the cost

# Learning ends at the first limit that is reached. With none, at algorithm.default_iterations.
budget:
  iterations: null
  events: null
  seconds: null

evaluation:
  jobs: null  # measured, over all episodes; 12,000,000, and fewer on a large network
  episodes: 40
  warmup: 0.1  # discarded first: a fraction of an episode's jobs, or from 1 up a number of jobs
  seed: null  # follows `seed`
  every: null  # iterations between points of the curve; from 1 to 10 at first, and then ever more
  curve_jobs: null  # for each point of the curve; a twentieth of `jobs`, but 200,000 at least
  backlog_cap: null  # an episode that reaches it has diverged; from the network's size and load
  initial_backlog: 0
  control_variate: true  # narrows the intervals where times are exponential
  percentiles: [50, 95, 99]  # of the system time and of the wait
