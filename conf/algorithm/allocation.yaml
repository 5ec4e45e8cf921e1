# All servers place their units together, for the largest sum of weight × units.
_target_: allocation
weights: c_mu  # mu, c_mu, c_mu_theta or max_weight
routing: least_delay  # as in rules.yaml
d: 2
