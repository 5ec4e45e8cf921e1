_target_: least_loaded
