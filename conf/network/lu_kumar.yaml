# The Lu-Kumar line. Both loads are 0.7, yet it diverges when steps 2 and 4 have priority.
name: lu_kumar
load: null
arrival_rate: 1
servers: {a: 10, b: 10}
routes:
  - [a, {server: b, rate: 10/6}, b, {server: a, rate: 10/6}]
