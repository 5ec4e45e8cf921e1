_target_: rl_routing.learners.ppo.learner.ProximalPolicyOptimisation
default_iterations: 60
events_per_iteration: null  # 6 million divided by the number of routes and buffers
restart_at: 200  # jobs, plus 2 for each buffer
trace_decay: 0.98  # of the sum of TD errors, for each event
clip: 0.3
hidden: 64
steps: 80  # of Adam, in each iteration
batch_size: 1024
learning_rate: 0.003  # falls to 0 within an iteration, and starts lower in each ...
learning_rate_halved_after: 30  # ... by 1 / (1 + iteration / this)
