# @package hydra
# The files under conf/hydra/ take the place of Hydra's own, under any primary config.
run:
  dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
sweep:
  dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
  subdir: ${hydra.job.name}  # here, a name made from the settings that the multirun varies
job:
  name: train
