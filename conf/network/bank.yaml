# The call centre of a US bank: 13 kinds of call, and 367 agents in 9 pools. Time is in hours.
# Ata and Kasikaralar (arXiv 2605.09799) estimated these numbers from the US Bank data of the
# Technion's SEELab. Only waiting callers cost.
name: bank
load: null
servers:
  p0: {count: 93}
  p1: {count: 89}
  p2: {count: 28}
  p3: {count: 27}
  p4: {count: 15}
  p5: {count: 31}
  p6: {count: 19}
  p7: {count: 45}
  p8: {count: 20}
queues:
  q0:
    served_by: {p0: 16.47, p2: 16.05, p5: 16.07, p6: 16.29, p8: 16.79}
    patience: 0.142653
    waiting_cost: 36.69
    loss_cost: 0
  q1:
    served_by: {p0: 16.72, p1: 16.36, p2: 14.82, p3: 16.65, p4: 16.14, p8: 17.26}
    patience: 0.129199
    waiting_cost: 37.9
    loss_cost: 0
  q2:
    served_by: {p0: 15.91, p1: 17.28, p3: 16.74, p4: 16.47, p5: 18.13, p6: 15.19, p7: 26.71, p8: 16.72}
    patience: 0.129199
    waiting_cost: 37.9
    loss_cost: 0
  q3:
    served_by: {p1: 13.21, p2: 11.9, p4: 13.58, p6: 12.49, p8: 15.04}
    patience: 0.027579
    waiting_cost: 92.27
    loss_cost: 0
  q4:
    served_by: {p1: 15.61, p3: 15.45, p4: 17.01, p6: 14.73}
    patience: 0.17452
    waiting_cost: 41.46
    loss_cost: 0
  q5:
    served_by: {p3: 15.37}
    patience: 0.163399
    waiting_cost: 46.46
    loss_cost: 0
  q6:
    served_by: {p4: 14.12, p5: 15.18, p6: 13.43}
    patience: 0.218818
    waiting_cost: 30.01
    loss_cost: 0
  q7:
    served_by: {p6: 10.86}
    patience: 0.121212
    waiting_cost: 35.65
    loss_cost: 0
  q8:
    served_by: {p2: 9.13}
    patience: 0.135501
    waiting_cost: 29.84
    loss_cost: 0
  q9:
    served_by: {p0: 17.57, p3: 15.87, p7: 9.63}
    patience: 0.102249
    waiting_cost: 37.99
    loss_cost: 0
  q10:
    served_by: {p8: 10.86}
    patience: 0.131234
    waiting_cost: 30.16
    loss_cost: 0
  q11:
    served_by: {p8: 11.36}
    patience: 0.074794
    waiting_cost: 37.82
    loss_cost: 0
  q12:
    served_by: {p8: 11.21}
    patience: 0.057013
    waiting_cost: 71.59
    loss_cost: 0
streams:
  s0: {enters: q0, arrival_rate: 1398.679}
  s1: {enters: q1, arrival_rate: 1568.253}
  s2: {enters: q2, arrival_rate: 1054.299}
  s3: {enters: q3, arrival_rate: 182.682}
  s4: {enters: q4, arrival_rate: 403.452}
  s5: {enters: q5, arrival_rate: 35.032}
  s6: {enters: q6, arrival_rate: 455.881}
  s7: {enters: q7, arrival_rate: 186.208}
  s8: {enters: q8, arrival_rate: 50.431}
  s9: {enters: q9, arrival_rate: 427.021}
  s10: {enters: q10, arrival_rate: 41.967}
  s11: {enters: q11, arrival_rate: 31.094}
  s12: {enters: q12, arrival_rate: 42.79}
