# @package hydra.launcher
name: rl-routing
cpus_per_task: ${threads}
gpus_per_node: 1  # without this, submitit hides the GPU
timeout_min: 14400  # its own default stops a run after an hour
