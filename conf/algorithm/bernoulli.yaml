_target_: bernoulli
split: null  # a share for each route; null is the best split
