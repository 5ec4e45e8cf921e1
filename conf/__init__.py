"""The built-in configuration, as a module for Hydra's `initialize_config_module`."""
