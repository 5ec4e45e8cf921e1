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
from rl_routing.runs.settings import Settings
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.sections import Section

Algorithm = Policy | Learner
Factory = Callable[..., Any]


def require_trust(target: str, trust: bool) -> None:
    """Without trust, a folder can name only what a built-in algorithm's file names."""
    if not trust and target not in catalogue.algorithms_by_target():
        raise InputError(
            f"This run needs {target}, which is not part of rl-routing. If you trust the folder "
            "to name the code to run, add --trust (in Python, trust=True)."
        )


def locate(settings: Settings, trust: bool) -> Factory:
    require_trust(settings.target, trust)
    if trust:
        sys.path += [path for path in settings.import_paths if path not in sys.path]
    module, _, name = settings.target.rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"algorithm._target_: cannot import {settings.target} ({error}). Put its module in "
            "the working directory, in the --config-dir or on PYTHONPATH."
        ) from error


def is_learner(factory: Factory) -> bool:
    return inspect.isclass(factory) and issubclass(factory, Learner)


def takes_a_device(factory: Factory) -> bool:
    return "device" in inspect.signature(factory).parameters


def _own_arguments(
    signature: inspect.Signature, options: dict[str, Any], offered: list[str]
) -> dict[str, Any]:
    """A built-in algorithm takes its keys as one typed class, and a user's one by one."""
    wanted = signature.parameters
    typed = wanted["settings"].annotation if "settings" in wanted else None
    if inspect.isclass(typed) and issubclass(typed, Section):
        return {"settings": typed.parse(options, "algorithm.")}
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    for key in options:
        if key not in wanted and not takes_anything:
            known = [name for name in wanted if name not in offered]
            raise InputError(f"Unknown key algorithm.{key}. {suggestion(key, known)}")
    return options


def build_algorithm(factory: Factory, settings: Settings, network: Network) -> Algorithm:
    """The factory gets what it has parameters for. A learner is never offered the rates."""
    offered = {
        "topology": network.topology,
        "seed": settings.seed,
        "device": settings.device,
        "threads": settings.threads,
    }
    if not is_learner(factory):
        offered |= {"network": network, "budget_seconds": settings.budget.seconds}
    signature = inspect.signature(factory)
    arguments = _own_arguments(signature, settings.options, list(offered))
    arguments |= {key: value for key, value in offered.items() if key in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"The settings do not fit {settings.target}: {error}.") from error
    algorithm = factory(**arguments)
    if isinstance(algorithm, Learner):
        return algorithm
    if not callable(algorithm):
        raise InputError(f"{settings.target} must give a learner or a policy.")
    return as_policy(network.topology, algorithm)
