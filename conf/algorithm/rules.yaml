_target_: rules
routing: least_delay  # bernoulli, shortest_queue, least_delay, power_of_d, least_loaded or backpressure
scheduling: fifo  # fifo, longest_queue, c_mu, last_buffer_first, max_weight, max_pressure, proportional or backpressure
d: 2  # the options that power_of_d draws
