# Two equal servers side by side, at 70% load. Joining the shorter queue is optimal.
name: parallel
load: null
arrival_rate: 1.4
servers: {s1: 1, s2: 1}
routes:
  - [s1]
  - [s2]
