# Servers take the largest holding cost × rate × length.
defaults: [rules, _self_]
routing: least_delay
scheduling: max_weight
