"""What the neural learners need of a network. It can be checked without importing PyTorch."""

from rl_routing.network.model import Network

MOST_CHOICES = 2500


def few_choices(network: Network) -> str | None:
    """The need for a network that has no more choices than an output layer can learn."""
    if (choices := network.topology.n_choices) <= MOST_CHOICES:
        return None
    return f"at most {MOST_CHOICES:,} options and activities, and this network has {choices:,}"
