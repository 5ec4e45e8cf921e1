app_name: rl-routing train
header: One run, or with -m a multirun. This is a Hydra application; --hydra-help lists its flags.
footer: docs/configuration.md explains every setting, and docs/hydra.md what of Hydra works.
template: |
  usage: ${hydra.help.app_name} [-m] [--config-dir DIR] [--cfg job] [KEY=VALUE ...]

  ${hydra.help.header}

  example:
    rl-routing train -m algorithm=gsp_pi,ssp network.load=0.5,0.9 seed=0,1,2 hydra.sweep.dir=PATH

  == Choose with GROUP=NAME ==

  $APP_CONFIG_GROUPS
  == Change with KEY=VALUE ==

  $CONFIG
  ${hydra.help.footer}
