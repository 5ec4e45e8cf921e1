# Harrison's N-model at 95% load, with the rates and costs of Dai and Gluzman (arXiv 2008.01644).
name: n_model
load: null
servers:
  own: {}
  helper: {}
queues:
  dear:
    served_by: {own: 1, helper: 0.5}
    holding_cost: 3
  cheap:
    served_by: {helper: 1}
streams:
  first: {enters: dear, arrival_rate: 1.235}
  second: {enters: cheap, arrival_rate: 0.38}
