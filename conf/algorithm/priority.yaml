_target_: priority
order: c_mu  # c_mu, last_buffer_first, or [route, step] pairs counted from 1, the first served first
