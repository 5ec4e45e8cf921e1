hydra:
  run:
    dir: td_pi_hops
  sweep:
    dir: td_pi_hops
    subdir: .
  job:
    name: train
    chdir: null
    override_dirname: algorithm.events_per_iteration=20000,algorithm.most_features=100,algorithm=td_pi,budget.iterations=6,evaluation.backlog_cap=300,evaluation.episodes=8,evaluation.jobs=8000,network_file=ring.yaml
    id: '0'
    num: 0
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  launcher:
    _target_: hydra._internal.core_plugins.basic_launcher.BasicLauncher
  sweeper:
    _target_: hydra._internal.core_plugins.basic_sweeper.BasicSweeper
    max_batch_size: null
    params: null
  help:
    app_name: rl-routing train
    header: One run, or with -m a multirun. This is a Hydra application; --hydra-help
      lists its flags.
    footer: docs/configuration.md explains every setting, and docs/hydra.md what of
      Hydra works.
    template: "usage: ${hydra.help.app_name} [-m] [--config-dir DIR] [--cfg job] [KEY=VALUE\
      \ ...]\n\n${hydra.help.header}\n\nexample:\n  rl-routing train -m algorithm=gsp_pi,ssp\
      \ network.load=0.5,0.9 seed=0,1,2 hydra.sweep.dir=PATH\n\n== Choose with GROUP=NAME\
      \ ==\n\n$APP_CONFIG_GROUPS\n== Change with KEY=VALUE ==\n\n$CONFIG\n${hydra.help.footer}\n"
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    handlers:
      console:
        class: rl_routing.cli.console.Console
    root:
      level: INFO
      handlers:
      - console
    loggers:
      hydra._internal.core_plugins:
        level: WARNING
      hydra_plugins.hydra_joblib_launcher:
        level: WARNING
      hydra_plugins.hydra_submitit_launcher:
        level: WARNING
      fontTools:
        level: WARNING
    disable_existing_loggers: false
  job_logging:
    version: 1
    formatters:
      simple:
        format: '[%(asctime)s][%(name)s][%(levelname)s] - %(message)s'
    handlers:
      console:
        class: rl_routing.cli.console.Console
      file:
        class: logging.FileHandler
        formatter: simple
        filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
        encoding: utf-8
    root:
      level: INFO
      handlers:
      - console
      - file
    disable_existing_loggers: false
  mode: RUN
  searchpath: []
  callbacks: {}
  output_subdir: .hydra
  overrides:
    hydra:
    - hydra.run.dir=td_pi_hops
    - hydra.mode=RUN
    task:
    - algorithm=td_pi
    - algorithm.most_features=100
    - algorithm.events_per_iteration=20000
    - network_file=ring.yaml
    - evaluation.jobs=8000
    - evaluation.episodes=8
    - evaluation.backlog_cap=300
    - budget.iterations=6
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: .
    config_sources:
    - path: ''
      schema: unread
      provider: networks
    - path: rl_routing.cli
      schema: pkg
      provider: main
    - path: conf
      schema: file
      provider: rl-routing
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: ''
      schema: structured
      provider: schema
    output_dir: td_pi_hops
    choices:
      experiment: null
      network: bridge
      algorithm: td_pi
      hydra/env: default
      launcher_settings: null
      hydra/callbacks: null
      hydra/job_logging: default
      hydra/hydra_logging: default
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: basic
      hydra/launcher: basic
      hydra/output: default
  verbose: false
