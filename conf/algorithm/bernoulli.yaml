_target_: rl_routing.policies.bernoulli.Bernoulli
split: null  # a share for each route; null is the best split
