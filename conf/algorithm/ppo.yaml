_target_: ppo
default_iterations: 48
events_per_iteration: null  # 150,000, or 15 million divided by the choices if that is fewer
restart_at: 1000  # jobs, plus 2 for each queue and unit
trace_decay: 0.98  # of the sum of TD errors, for each event; less where jobs leave sooner
clip: 0.2
hidden: 64
steps: 30  # of Adam, in each iteration
batch_size: 1024
learning_rate: 0.003  # falls to 0 within an iteration, and starts lower in each ...
learning_rate_halved_after: 20  # ... by 1 / (1 + iteration / this)
