"""From the command line and the config files to the config of one run, through Hydra."""
