# Follows the cheapest draining of the fluid model, at the true rates.
_target_: fluid
states: 256  # for which the linear program is solved
squares: 0.01  # the weight of the queues' squared lengths, which break the fluid model's ties
