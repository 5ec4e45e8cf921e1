_target_: rl_routing.learners.nn_pi.learner.NeuralPolicyIteration
default_iterations: 30
events_per_iteration: 3_000_000
episodes: 512  # side by side; their new states are scored in one batch
restart_at: null  # jobs; 10 for each server, and 50 at least
discount: 0.98  # for each event
final_epsilon: 0.2  # epsilon falls from 1 to this ...
epsilon_decay: 0.6  # ... by this factor an iteration
keep: 1.0  # below 1, old iterations weigh less in the running average
table_megabytes: 400
fit_steps: 200
batch_size: 256
learning_rate: 0.003  # falls along a cosine within each fit
final_learning_rate: 0.0001
level_weight: 0.01  # of the value that a decision's options share
