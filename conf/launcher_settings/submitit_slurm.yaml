# @package hydra.launcher
name: rl-routing
# Each of these three gives way to another request for its resource, such as gres or mem_per_cpu.
cpus_per_task: ${default_request:cpus_per_task,${threads}}
gpus_per_node: ${default_request:gpus_per_node,${gpus_for:${device}}}  # one with device=cuda
mem_gb: ${default_request:mem_gb,4}
timeout_min: 240
max_num_timeout: 10  # a run that times out is queued again and goes on from its checkpoint
