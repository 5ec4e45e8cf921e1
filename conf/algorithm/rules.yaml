_target_: rules
routing: least_delay  # bernoulli, shortest_queue, least_delay, power_of_d, least_loaded, backpressure or round_robin
scheduling: fifo  # fifo, longest_queue, c_mu, last_buffer_first, max_weight, max_pressure, proportional or backpressure
assignment: in_order  # of the idle servers, which takes a new job: in_order, fastest or longest_idle
d: 2  # the options that power_of_d draws
