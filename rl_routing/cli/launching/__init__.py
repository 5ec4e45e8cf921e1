"""Writing the folders of a command's runs, and running them under Hydra's launchers."""
