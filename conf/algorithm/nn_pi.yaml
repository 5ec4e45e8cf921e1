_target_: nn_pi
default_iterations: 26
events_per_iteration: null  # growing to 2 million, or to 50 million divided by the choices if that is fewer
episodes: null  # whose new states are scored in one batch; 512 on the CPU and 2,048 on a GPU
restart_at: null  # jobs; 10 for each server, 50 at least, and 2 more for each further unit of a pool
discount: 0.98  # for each event
final_epsilon: 0.4  # epsilon falls from 1 to this ...
epsilon_decay: 0.6  # ... by this factor an iteration
keep: 0.9  # below 1, old iterations weigh less in the running average
table_megabytes: 400
channels: [16, 32]  # of the two convolutions
hidden: 64
fit_steps: 120
batch_size: 256
learning_rate: 0.003  # falls along a cosine within each fit
final_learning_rate: 0.0001
level_weight: 0.01  # of the value that a decision's options share
