_target_: rules
routing: least_delay  # bernoulli, shortest_queue, least_delay or power_of_d
scheduling: fifo  # fifo, longest_queue, c_mu, last_buffer_first, max_weight or max_pressure
d: 2  # the options that power_of_d draws
