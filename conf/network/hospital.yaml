# Eight kinds of patient and 13 wards at 99.9% load, with the numbers of QGym
# (github.com/namkoong-lab/QGym). Unlike there, a patient is never moved out of a bed.
name: hospital
load: null
preemptive: false
servers:
  ward1: {count: 44}
  ward2: {count: 44}
  ward3: {count: 44}
  ward4: {count: 44}
  ward5: {count: 39}
  ward6: {count: 26}
  ward7: {count: 46}
  ward8: {count: 50}
  ward9: {count: 35}
  ward10: {count: 17}
  ward11: {count: 14}
  ward12: {count: 44}
  ward13: {count: 50}
queues:
  q1: {served_by: {ward1: 8/37, ward10: 10/37, ward12: 10/37}}
  q2: {served_by: {ward5: 5/22, ward6: 5/22, ward8: 5/22}}
  q3: {served_by: {ward1: 5/18, ward3: 5/18, ward4: 5/18, ward8: 5/18}}
  q4: {served_by: {ward13: 5/18}}
  q5: {served_by: {ward2: 2/9, ward7: 2/9}}
  q6: {served_by: {ward7: 8/37, ward11: 10/37}}
  q7: {served_by: {ward9: 2/9}}
  q8: {served_by: {ward2: 1/5, ward4: 1/4}}
streams:
  a1: {enters: q1, arrival_rate: 19.8}
  a2: {enters: q2, arrival_rate: 13.2}
  a3: {enters: q3, arrival_rate: 17.5}
  a4: {enters: q4, arrival_rate: 8.2}
  a5: {enters: q5, arrival_rate: 17.8}
  a6: {enters: q6, arrival_rate: 5.9}
  a7: {enters: q7, arrival_rate: 6.2}
  a8: {enters: q8, arrival_rate: 4.6}
