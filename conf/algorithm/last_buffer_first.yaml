# Servers take the jobs that are nearest to leaving.
defaults: [rules, _self_]
routing: least_delay
scheduling: last_buffer_first
