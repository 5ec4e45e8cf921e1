# MaxWeight on the difference between a queue and the next.
defaults: [rules, _self_]
routing: least_delay
scheduling: max_pressure
