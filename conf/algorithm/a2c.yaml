_target_: a2c
default_iterations: 60
events_per_iteration: null  # 131,072, and fewer on a large network
episodes: null  # one for each 256 events
restart_at: 200  # jobs, plus 2 for each queue and unit
hidden: 32  # units in each of the two layers
batch_size: 2048  # events for each step of Adam
learning_rate: 0.002  # of the actor
critic_learning_rate: 0.003
halved_after: 25  # iterations; both rates and the entropy's weight fall as 1 / (1 + iterations / this)
trace_decay: 0.98  # λ, for each event
entropy: 0.02  # its weight, beside advantages of size 1
sharpness: 4  # the policy that is scored multiplies the logits by this
