# @package _global_
# Every algorithm on the catalogue's networks, with 20 s to learn and 60 s to solve.
budget:
  seconds: ${oc.select:more_seconds_for.${hydra:runtime.choices.algorithm},20}
more_seconds_for:
  optimal: 60
evaluation:
  jobs: ${oc.select:fewer_still_for.${hydra:runtime.choices.algorithm}.${network.name},${oc.select:fewer_jobs_on.${network.name},3000000}}
  every: 1000
  curve_jobs: 4000
fewer_jobs_on:  # nearly every state is new there, so a neural policy is slow to score
  abilene: 300_000
  call_centre: 1_000_000
  five_by_five: 1_000_000
  grid: 300_000
  mesh: 480_000
fewer_still_for:
  nn_pi: {mesh: 240_000}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network: >-
        bridge,bridge_90,counterexample,criss_cross,grid,lu_kumar,six_class,
        abilene,call_centre,cluster,five_by_five,mesh,n_model,slow_server
      algorithm: >-
        optimal,td_pi,pathwise,ppo,model_based,nn_pi,gsp_pi,gsp,ssp,bernoulli,least_loaded,
        backpressure,priority,least_delay,last_buffer_first,max_weight,max_pressure
      seed: 0,1,2
