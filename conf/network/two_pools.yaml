# Two kinds of call, and two pools of 100 agents, of which the second can help the first. Time is in
# hours. The numbers are from Ata and Kasikaralar (arXiv 2605.09799), with costs as in `bank`.
name: two_pools
load: null
servers:
  p0: {count: 100}
  p1: {count: 100}
queues:
  q0:
    served_by: {p0: 15, p1: 10}
    patience: 0.1
    waiting_cost: 50
    loss_cost: 0
  q1:
    served_by: {p1: 15}
    patience: 0.2
    waiting_cost: 26.67
    loss_cost: 0
streams:
  s0: {enters: q0, arrival_rate: 1806.14}
  s1: {enters: q1, arrival_rate: 853.86}
