_target_: rl_routing.policies.gsp.gsp_with_known_rates
beta: null  # the middle of the range of Theorem 1
gamma: null  # halfway from 1 to beta
