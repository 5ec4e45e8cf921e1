# @package _global_
# The learners and fixed policies on the classic networks, with 30 s to learn or to solve.
budget:
  seconds: 30
evaluation:
  jobs: ${oc.select:fewer_jobs_on.${network.name},4000000}
  every: 1000
  curve_jobs: 20_000
  backlog_cap: 1000
fewer_jobs_on:
  grid: 100_000  # nearly every state is new there, so a neural policy is slow to score

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network: bridge,bridge_90,counterexample,criss_cross,grid,lu_kumar,parallel,six_class
      algorithm: optimal,td_pi,ppo,model_based,nn_pi,gsp_pi,gsp,ssp,bernoulli,least_loaded,backpressure,priority
      seed: 0,1,2
