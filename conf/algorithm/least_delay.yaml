# Each job takes the way of least expected delay, and servers take jobs as they came.
defaults: [rules, _self_]
routing: least_delay
scheduling: fifo
