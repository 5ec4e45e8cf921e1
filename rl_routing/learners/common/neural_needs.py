"""What the neural learners need of a network. It can be checked without importing PyTorch."""

from rl_routing.network.model import Network

MOST_CHOICES, MOST_UNITS = 2500, 32


def few_choices(network: Network) -> str | None:
    """The need for a network that has no more choices than an output layer can learn."""
    if (choices := network.topology.n_choices) <= MOST_CHOICES:
        return None
    return f"at most {MOST_CHOICES:,} options and activities, and this network has {choices:,}"


def few_units_in_pools(network: Network) -> str | None:
    """The need of `a2c` and `dqn`, whose files state it again, since they use only public names."""
    topology = network.topology
    if (topology.units * topology.preemptive)[topology.units > 1].sum() <= MOST_UNITS:
        return None
    return f"at most {MOST_UNITS} units in preemptive pools"
