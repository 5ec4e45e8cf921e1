# @package _global_
# Every algorithm on the catalogue's networks, with 20 s to learn and 60 s to solve.
budget:
  seconds: ${oc.select:more_seconds_for.${hydra:runtime.choices.algorithm},20}
more_seconds_for:
  optimal: 60
evaluation:
  jobs: ${oc.select:jobs_of.${hydra:runtime.choices.algorithm}.${network.name},${oc.select:jobs_of.${hydra:runtime.choices.algorithm}.elsewhere,${oc.select:jobs_on.${network.name},3000000}}}
  every: 1000
  curve_jobs: 4000
jobs_on:
  bank: 4_000_000  # it settles slowly
  # Nearly every state is new on these, so a neural policy is slow to score.
  abilene: 300_000
  call_centre: 1_000_000
  five_by_five: 1_000_000
  grid: 300_000
  mesh: 480_000
jobs_of:  # where a policy is slower still
  nn_pi: {bank: 100_000, mesh: 240_000}
  a2c: &python_function
    {abilene: 40_000, call_centre: 300_000, five_by_five: 200_000, grid: 40_000, mesh: 20_000, elsewhere: 600_000}
  dqn: *python_function
  search: &unit_by_unit {bank: 1_000_000}
  bernoulli: *unit_by_unit
  least_loaded: *unit_by_unit
  least_delay: *unit_by_unit
  last_buffer_first: *unit_by_unit

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network: >-
        bridge,bridge_90,counterexample,criss_cross,grid,lu_kumar,six_class,
        abilene,bank,call_centre,cluster,five_by_five,mesh,n_model,slow_server
      algorithm: >-
        optimal,td_pi,pathwise,ppo,model_based,search,a2c,dqn,nn_pi,gsp_pi,gsp,ssp,bernoulli,
        least_loaded,backpressure,priority,least_delay,last_buffer_first,max_weight,max_pressure,
        allocation,fluid
      seed: 0,1,2
