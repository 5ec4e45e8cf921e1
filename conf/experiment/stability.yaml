# @package _global_
# Mean jobs as the load rises, and where each policy diverges. Set `network` to try another.
defaults:
  - override /network: counterexample

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: gsp,ssp,bernoulli,least_loaded,backpressure
      network.load: 0.5,0.6,0.7,0.8,0.85,0.9,0.95,0.98
