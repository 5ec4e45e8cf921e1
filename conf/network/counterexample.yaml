# A bridge at 95% load on which GSP diverges inside the range of Theorem 1; see docs/stability.md.
name: counterexample
load: null
arrival_rate: 0.19
servers: {s1: 0.1, s2: 0.3, s3: 0.3, s4: 0.3, s5: 0.1}
routes:
  - [s1, s2]
  - [s1, s3, s5]
  - [s4, s5]
