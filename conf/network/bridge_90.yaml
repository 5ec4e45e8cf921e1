# The paper's bridge at 90% load.
name: bridge_90
load: null
arrival_rate: 0.27
servers: {s1: 0.15, s2: 0.1, s3: 0.25, s4: 0.15, s5: 0.2}
routes:
  - [s1, s2]
  - [s1, s3, s5]
  - [s4, s5]
