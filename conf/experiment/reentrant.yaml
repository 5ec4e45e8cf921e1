# @package _global_
# The re-entrant lines as Che, Dong and Namkoong (arXiv 2409.03740) score them: 100 paths from
# empty, of 200,000 events each. The report puts their figures beside ours.
defaults:
  - override /network: reentrant_1

evaluation:
  jobs: ${oc.select:jobs_by_stations.${network.name}.${network.stations}}
  episodes: 100
  warmup: 0
  every: 1000
  curve_jobs: 4000
jobs_by_stations:  # 20 million events, at 1.5 · stations + 1 a job, or 3 · stations + 1
  reentrant_1: [0, 8000000, 5000000, 3636000, 2857000, 2353000, 2000000, 1739000, 1538000, 1379000, 1250000]
  reentrant_2: [0, 5000000, 2857000, 2000000, 1538000, 1250000, 1053000, 909000, 800000, 714000, 645000]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network: reentrant_1,reentrant_2
      network.times: exponential,hyperexponential
      network.stations: 2,4,7,10
      algorithm: td_pi,pathwise,priority,last_buffer_first
