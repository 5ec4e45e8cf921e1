"""The config in an older run's `.hydra` folder, from which that run can be made again."""

from collections.abc import Container

from rl_routing.migrations.files import FORMAT, Contents, network_to_3, settings_to_3


def upgraded_network(description: Contents, config: Container[str]) -> Contents:
    """The network in a stored config, in today's format. Only format 3 and later are stated."""
    return description if "format" in config else network_to_3(description)


def upgraded_config(values: Contents) -> Contents:
    """The other settings of any config, in today's format."""
    return settings_to_3(values) | {"format": FORMAT}
