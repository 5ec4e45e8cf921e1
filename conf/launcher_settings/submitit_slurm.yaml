# @package hydra.launcher
name: rl-routing
cpus_per_task: ${threads}
gpus_per_node: ${gpus_for:${device}}  # one with device=cuda
mem_gb: 4
timeout_min: 240
max_num_timeout: 10  # a run that times out is queued again and goes on from its checkpoint
