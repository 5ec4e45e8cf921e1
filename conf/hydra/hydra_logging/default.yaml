version: 1
handlers:
  console:
    class: rl_routing.cli.console.Console
root:
  level: INFO
  handlers: [console]
loggers:  # each would list the runs once more
  hydra._internal.core_plugins: {level: WARNING}
  hydra_plugins.hydra_joblib_launcher: {level: WARNING}
  hydra_plugins.hydra_submitit_launcher: {level: WARNING}
  fontTools: {level: WARNING}  # and this every table of a font in a PDF
disable_existing_loggers: false
