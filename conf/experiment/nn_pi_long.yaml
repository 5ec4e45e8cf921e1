# @package _global_
# How far the paper's baseline goes in 15 minutes, with and without down-weighting old iterations.
defaults:
  - override /algorithm: nn_pi

budget:
  seconds: 900
evaluation:
  every: 25
  curve_jobs: 2_000_000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm.keep: 1.0,0.9
