_target_: ssp
