# @package hydra.launcher
n_jobs: ${runs_at_once:${threads}}  # as many runs as there are cores for
batch_size: "1"
pre_dispatch: n_jobs
