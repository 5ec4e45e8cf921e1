_target_: rl_routing.policies.least_loaded.LeastLoaded
