# A load balancer before two pools of machines. Requests come in bursts, and a full pool drops them.
name: cluster
load: null
arrival_rate: 9
distribution: hyperexponential
scv: 4
loss_cost: 20
preemptive: false
servers:
  large: {count: 4, room: 40, rate: 1.5, distribution: lognormal, scv: 2}
  small: {count: 6, room: 40, distribution: empirical, samples: [0.4, 0.6, 0.7, 1.1, 3.2]}
routes:
  - [large]
  - [small]
