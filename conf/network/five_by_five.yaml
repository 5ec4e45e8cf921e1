# Five queues and five servers, with the numbers of QGym (github.com/namkoong-lab/QGym).
# A surge of 100 units of time is followed by a steady load of 80%.
name: five_by_five
load: null
servers:
  s1: {}
  s2: {}
  s3: {}
  s4: {}
  s5: {}
queues:
  q1: {served_by: {s1: 1, s2: 0.8, s3: 0.8}, holding_cost: 2}
  q2: {served_by: {s2: 1}}
  q3: {served_by: {s3: 1, s4: 0.8}}
  q4: {served_by: {s4: 1, s5: 0.8}, holding_cost: 2}
  q5: {served_by: {s5: 1}}
streams:
  a1: {enters: q1, arrival_rate: {rates: [2.4, 0.4], every: 100, repeat: false}}
  a2: {enters: q2, arrival_rate: {rates: [0.6, 0.8], every: 100, repeat: false}}
  a3: {enters: q3, arrival_rate: 0.8}
  a4: {enters: q4, arrival_rate: {rates: [1.6, 0.8], every: 100, repeat: false}}
  a5: {enters: q5, arrival_rate: 0.6}
