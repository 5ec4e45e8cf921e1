# The criss-cross network, at the balanced medium load of Dai and Gluzman (arXiv 2008.01644).
name: criss_cross
load: null
servers: {s1: 2, s2: 1}
streams:
  long: {arrival_rate: 0.6, routes: [[s1, s2]]}
  short: {arrival_rate: 0.6, routes: [[s1]]}
