# @package _global_
# GSP inside the range of Theorem 1, without and with the shield; see docs/stability.md.
defaults:
  - override /algorithm: gsp
  - override /network: counterexample

algorithm:
  beta: 1.0155
  gamma: 1.0078

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      shield: null,100
