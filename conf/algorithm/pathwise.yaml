_target_: pathwise
default_iterations: 20
events_per_iteration: null  # 12 rollouts, and one more for each service that a job needs
episodes: null  # 256, and fewer beyond 230 choices; 16 times as many on a GPU
rollout_steps: null  # of each episode between updates; 16 for each service that a job needs, from 64 to 256
restart_at: 2000  # jobs, plus 2 for each queue
hidden: 32  # units in each of the two layers
steps: 4  # of Adam, in each update
batch_share: 0.08  # of a rollout's steps, in each minibatch
learning_rate: 0.004
learning_rate_halved_after: 400  # updates; it falls as 1 / (1 + updates / this)
entropy: 0.1  # its weight, in units of what a job costs during a mean service
entropy_halved_after: 200  # updates, likewise
