# @package _global_
# Fig. 2 and Table 1 of the paper: what `rl-routing reproduce` runs.
evaluation:
  jobs: 3_000_000  # a quarter of the default, which the control variate makes up for

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: gsp_pi,nn_pi,gsp,ssp,bernoulli,least_loaded,optimal
      seed: 0,1,2
