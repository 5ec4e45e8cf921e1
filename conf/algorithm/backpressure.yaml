_target_: rl_routing.policies.backpressure.BackPressure
