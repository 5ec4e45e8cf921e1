# @package _global_
# Fig. 2 and Table 1 of the paper: what `rl-routing reproduce` runs.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: gsp_pi,nn_pi,gsp,ssp,bernoulli,least_loaded,optimal
      seed: 0,1,2
