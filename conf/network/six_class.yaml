# The six-class re-entrant network, as in Dai and Gluzman (arXiv 2008.01644). Both loads are 0.9.
name: six_class
load: null
servers: {a: 1/8, b: 1/6}
streams:
  long:
    arrival_rate: 9/140
    routes:
      - [a, b, {server: a, rate: 1/2}, {server: b, rate: 1/7}]
  short:
    arrival_rate: 9/140
    routes:
      - [{server: a, rate: 1/4}, {server: b, rate: 1}]
