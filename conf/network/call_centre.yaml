# Three kinds of call and two teams whose skills overlap. Callers hang up, and the day has two peaks.
name: call_centre
load: null
preemptive: false
servers:
  experts: {count: 10, distribution: lognormal, scv: 4}
  generalists: {count: 8, distribution: lognormal, scv: 4}
queues:
  urgent:
    served_by: {experts: 1, generalists: 0.3}
    room: 60
    patience: 1
    holding_cost: 4
    loss_cost: 20
  routine:
    served_by: {experts: 0.8, generalists: 0.6}
    room: 60
    patience: 20
    loss_cost: 5
  billing:
    served_by: {generalists: 0.5}
    room: 60
    patience: 3.33
    holding_cost: 1.5
    loss_cost: 8
streams:
  urgent:
    enters: urgent
    arrival_rate: {every: 12, rates: [3.46, 4.61, 6.34, 7.49, 6.34, 7.49, 6.34, 4.03]}
  routine:
    enters: routine
    arrival_rate: {every: 12, rates: [2.69, 3.58, 4.93, 5.82, 4.93, 5.82, 4.93, 3.14]}
  billing:
    enters: billing
    arrival_rate: {every: 12, rates: [1.54, 2.05, 2.82, 3.33, 2.82, 3.33, 2.82, 1.79]}
