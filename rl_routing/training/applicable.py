"""Which built-in algorithms apply to a network, for the refusal of one that does not."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

from rl_routing.learners.common.actor_critic.pools import few_preemptive_units
from rl_routing.learners.common.neural_needs import few_choices, few_units_in_pools
from rl_routing.network import needs
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import (
    IN_ACTOR_CRITIC,
    IN_LEARNERS,
    IN_TENSORS,
)
from rl_routing.runs.settings import parse_settings
from rl_routing.support import catalogue
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError, NotApplicableError
from rl_routing.training.algorithms import arguments_for, build_algorithm, locate

# The `supports` of the learners whose classes would import PyTorch. A test holds the two equal.
NEURAL = dict.fromkeys(("a2c", "dqn", "nn_pi"), IN_LEARNERS)
NEURAL["ppo"] = IN_ACTOR_CRITIC
NEURAL["pathwise"] = IN_TENSORS
NEURAL_NEEDS = {"nn_pi": (few_choices,), "ppo": (few_choices, few_preemptive_units)}
NEURAL_NEEDS |= dict.fromkeys(("a2c", "dqn"), (few_choices, few_units_in_pools))
SLOW_TO_BUILD = ("bernoulli",)  # it searches for the best split, and refuses nothing on the way


def _check(name: str, network: Network) -> None:
    """Raise what the start of a run with default settings would raise."""
    if name in NEURAL:
        network.require(name, NEURAL[name])
        return needs.require(name, network, needs.priced_losses, *NEURAL_NEEDS.get(name, ()))
    settings = parse_settings({"algorithm_name": name, "algorithm": catalogue.algorithm(name)})
    factory = locate(settings, trust=False)
    (arguments_for if name in SLOW_TO_BUILD else build_algorithm)(factory, settings, network)
    needs.require(name, network, *getattr(factory, "needs_to_start", ()))


@lru_cache(maxsize=32)
def alternatives(network: Network) -> str:
    """A sentence that lists the algorithms that apply to the network with their defaults."""
    names = []
    for name in catalogue.names("algorithm"):
        with suppress(InputError), collected_warnings(quiet=True):
            _check(name, network)
            names.append(name)
    return f"These algorithms apply to this network: {', '.join(names)}."


@contextmanager
def listing_alternatives(network: Network) -> Iterator[None]:
    """Add the algorithms that apply to the message of a `NotApplicableError`."""
    try:
        yield
    except NotApplicableError as error:
        raise NotApplicableError(f"{error} {alternatives(network)}") from error
