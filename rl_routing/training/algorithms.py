"""From an algorithm's `_target_` to a policy or a learner."""

import importlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

from rl_routing.learners.base import Learner
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.function import as_policy
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.training.settings import Settings

Algorithm = Policy | Learner


def require_trust(target: str, trust: bool) -> None:
    """Without trust, a folder can name only what a built-in algorithm's file names."""
    built_in = (catalogue.algorithm(name)["_target_"] for name in catalogue.names("algorithm"))
    if not trust and target not in built_in:
        raise InputError(
            f"This run needs {target}, which is not part of rl-routing. If you trust the folder "
            "to name the code to run, add --trust (in Python, trust=True)."
        )


def _locate(target: str) -> Callable[..., Any]:
    module, _, name = target.rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"algorithm._target_: cannot import {target} ({error}). Put its module in the working "
            "directory, in the --config-dir or on PYTHONPATH."
        ) from error


def is_learner(target: str) -> bool:
    factory = _locate(target)
    return inspect.isclass(factory) and issubclass(factory, Learner)


def build_algorithm(settings: Settings, network: Network) -> Algorithm:
    """The target gets what it has parameters for. A learner is never offered the rates."""
    factory = _locate(settings.target)
    offered = {
        "topology": network.topology,
        "seed": settings.seed,
        "device": settings.device,
        "threads": settings.threads,
    }
    if not is_learner(settings.target):
        offered |= {"network": network, "budget_seconds": settings.budget.seconds}
    signature = inspect.signature(factory)
    wanted = signature.parameters
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    for key in settings.options:
        if key not in wanted and not takes_anything:
            known = [name for name in wanted if name not in offered]
            raise InputError(f"Unknown key algorithm.{key}. {suggestion(key, known)}")
    arguments = settings.options | {key: value for key, value in offered.items() if key in wanted}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"The settings do not fit {settings.target}: {error}.") from error
    algorithm = factory(**arguments)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(settings.threads)
    if isinstance(algorithm, Learner):
        return algorithm
    if not callable(algorithm):
        raise InputError(f"{settings.target} must give a learner or a policy.")
    return as_policy(network.topology, algorithm)
