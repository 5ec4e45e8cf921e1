_target_: rl_routing.policies.ssp.SimpleShortestPath
