_target_: dqn
default_iterations: 80
events_per_iteration: null  # 65,536, and fewer on a large network
episodes: null  # one for each 256 events
restart_at: 200  # jobs, plus 2 for each queue and unit
hidden: 32  # units in each of the two layers
samples_kept: 2  # in the replay memory
steps: 64  # of Adam, in each iteration
batch_size: 1024
learning_rate: 0.003
halved_after: 50  # iterations; the rate falls as 1 / (1 + iterations / this)
trace_decay: 0.99  # λ, for each decision
final_epsilon: 0.3  # epsilon falls from 1 to this ...
epsilon_decay: 0.95  # ... by this factor an iteration
