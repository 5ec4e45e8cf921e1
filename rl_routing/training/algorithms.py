"""From an algorithm's `_target_` to a policy or a learner."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from pydantic import create_model

from rl_routing.learners.base import DirectSearch, Learner
from rl_routing.network import needs
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import IN_TENSORS
from rl_routing.network.objective import objective_on
from rl_routing.policies.base import Policy
from rl_routing.policies.function import as_policy
from rl_routing.runs.settings import Settings, parse_settings
from rl_routing.solver.policy import Optimal
from rl_routing.support import catalogue
from rl_routing.support.devices import resolve_device
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.sections import Section

Algorithm = Policy | Learner
Factory = Callable[..., Any]

# Where the code of each built-in `_target_` lies. A run stores only the name, so the code may move.
BUILT_IN = {
    "a2c": "rl_routing.learners.a2c.AdvantageActorCritic",
    "allocation": "rl_routing.policies.pairs.allocation",
    "backpressure": "rl_routing.policies.backpressure.BackPressure",
    "bernoulli": "rl_routing.policies.bernoulli.Bernoulli",
    "dqn": "rl_routing.learners.dqn.DeepQLearning",
    "fluid": "rl_routing.policies.fluid.policy.Fluid",
    "gsp": "rl_routing.policies.gsp.gsp_with_known_rates",
    "gsp_pi": "rl_routing.learners.gsp_pi.learner.GspPolicyIteration",
    "least_loaded": "rl_routing.policies.pairs.LeastLoaded",
    "model_based": "rl_routing.learners.model_based.ModelBased",
    "nn_pi": "rl_routing.learners.nn_pi.learner.NeuralPolicyIteration",
    "optimal": "rl_routing.solver.policy.Optimal",
    "pathwise": "rl_routing.learners.pathwise.learner.PathwiseGradient",
    "ppo": "rl_routing.learners.ppo.learner.ProximalPolicyOptimisation",
    "priority": "rl_routing.policies.priority.Priority",
    "rules": "rl_routing.policies.pairs.chosen_pair",
    "search": "rl_routing.learners.search.Search",
    "ssp": "rl_routing.policies.pairs.SimpleShortestPath",
    "td_pi": "rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration",
}
OFFERED = ("topology", "seed", "device", "threads", "network", "budget_seconds")

# The classes and functions that `rl_routing.train` was given in this process, by `_target_`. One
# that can be imported is None here, and is looked up anew, since a notebook may have redefined it.
_given: dict[str, Factory | None] = {}


def _imported(target: str) -> Factory:
    module, _, name = BUILT_IN.get(target, target).rpartition(".")
    return getattr(importlib.import_module(module), name)


def settings_of_own(factory: Factory) -> dict[str, Any]:
    """The `algorithm` settings of a user's class or function that has no YAML file."""
    if not (inspect.isclass(factory) or inspect.isfunction(factory)):
        raise InputError(
            f"An algorithm is a name, a class or a config, not a {type(factory).__name__} object."
        )
    target = f"{factory.__module__}.{factory.__name__}"
    has_its_name = getattr(sys.modules.get(factory.__module__), factory.__name__, None) is factory
    _given[target] = None if has_its_name else factory
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if name not in OFFERED and isinstance(parameter.default, str | int | float | None)
    }
    return {"_target_": target, **defaults}


def _targets_in(config_dir: str) -> list[str]:
    targets = []
    for path in Path(config_dir, "algorithm").rglob("*.yaml"):
        with suppress(OSError, ValueError, TypeError, KeyError, yaml.YAMLError):
            targets.append(yaml.safe_load(path.read_text(encoding="utf-8"))["_target_"])
    return targets


def trusted_imports(
    settings: Settings, trust: bool, config_dir: str | None = None
) -> dict[str, Any]:
    """Refuse a folder that names outside code, unless the user trusts it or has named that code.

    Returns the settings that a `config_dir` changes.
    """
    target = settings.target
    if target in catalogue.targets() or target in _given:
        return {}
    if not trust and not (config_dir and target in _targets_in(config_dir)):
        raise InputError(
            f"This run needs {target}, which is not part of rl-routing. If you trust the folder "
            "to name the code to run, add --trust (in Python, trust=True)."
        )
    if config_dir is None:
        return {}
    return {"import_paths": [os.getcwd(), config_dir, *(settings.import_paths if trust else [])]}


def locate(settings: Settings, trust: bool) -> Factory:
    """The class or function that the settings name, imported if `trusted_imports` allows it."""
    trusted_imports(settings, trust)
    target = settings.target
    if target not in catalogue.targets() and target not in _given:
        sys.path += [path for path in settings.import_paths if path not in sys.path]
    try:
        return _given.get(target) or _imported(target)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"algorithm._target_: cannot import {target} ({error}). Put its module in "
            "the working directory, in the --config-dir or on PYTHONPATH."
        ) from error


def is_learner(factory: Factory) -> bool:
    """Whether the factory is a learner's class."""
    return inspect.isclass(factory) and issubclass(factory, Learner)


def _require_applicable(algorithm: object, settings: Settings, network: Network) -> None:
    """Refuse a network that a factory, or what it has built, does not support.

    A function that lists no mechanisms is taken for a fixed policy.
    """
    name = settings.algorithm_name
    network.require(f"algorithm={name}", getattr(algorithm, "supports", Policy.supports))
    needs.require(name, network, *getattr(algorithm, "needs", ()))
    kind = algorithm if inspect.isclass(algorithm) else type(algorithm)
    # These minimise the cost, unless a saved policy is only being scored.
    minimises_cost = issubclass(kind, Learner | Optimal)
    if issubclass(kind, DirectSearch):
        minimises_cost = objective_on(network, settings.objective).is_cost
    if minimises_cost and settings.evaluated_run is None:
        needs.require(name, network, needs.priced_losses)


def _require_simulator(factory: Factory, settings: Settings, network: Network) -> None:
    """Refuse `simulator=torch` where a learner cannot use it. Nothing else reads that key."""
    if settings.simulator != "torch" or not is_learner(factory) or settings.evaluated_run:
        return
    if settings.target in BUILT_IN and not takes_a_device(factory):
        raise InputError(
            f"simulator=torch needs a learner whose policy is a PyTorch module, and that of "
            f"{settings.algorithm_name} is not. Use simulator=compiled."
        )
    if lack := network.lack(IN_TENSORS):
        raise InputError(f"simulator=torch needs {lack}. Use simulator=compiled.")


def takes_a_device(factory: Factory) -> bool:
    """Whether the factory has a `device` parameter."""
    return "device" in inspect.signature(factory).parameters


def _own_arguments(
    signature: inspect.Signature, options: dict[str, Any], offered: list[str], is_built_in: bool
) -> dict[str, Any]:
    """The `algorithm.*` keys as arguments: one typed class `settings`, or else one by one."""
    wanted = signature.parameters
    typed = wanted["settings"].annotation if "settings" in wanted else None
    if inspect.isclass(typed) and issubclass(typed, Section):
        return {"settings": typed.parse(options, "algorithm.")}
    if is_built_in:  # its parameters' annotations are their limits
        fields: Any = {
            name: (p.annotation, ...) for name, p in wanted.items() if name not in OFFERED
        }
        return dict(create_model("Keys", __base__=Section, **fields).parse(options, "algorithm."))
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    for key in options:
        if key not in wanted and not takes_anything:
            known = [name for name in wanted if name not in offered]
            raise InputError(f"Unknown key algorithm.{key}. {suggestion(key, known)}")
    return options


def arguments_for(factory: Factory, settings: Settings, network: Network) -> dict[str, Any]:
    """The checked arguments of a factory. It gets only what it has parameters for.

    A learner is never offered the network, which holds the rates.
    """
    offered = {
        "topology": network.topology,
        "seed": settings.seed,
        "device": settings.device,
        "threads": settings.threads,
    }
    if is_learner(factory) and issubclass(factory, DirectSearch):  # type: ignore[arg-type]
        offered |= {"network": network, "objective": objective_on(network, settings.objective)}
    elif not is_learner(factory):
        offered |= {"network": network, "budget_seconds": settings.budget.seconds}
    elif "network" in inspect.signature(factory).parameters and "network" not in settings.options:
        raise InputError(
            f"{settings.target} asks for `network`, but learners are not given the rates. Take "
            "`topology`, and estimate the rates from the samples."
        )
    _require_applicable(factory, settings, network)
    _require_simulator(factory, settings, network)
    signature = inspect.signature(factory)
    arguments = _own_arguments(
        signature, settings.options, list(offered), settings.target in BUILT_IN
    )
    arguments |= {key: value for key, value in offered.items() if key in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"The settings do not fit {settings.target}: {error}.") from error
    return arguments


def build_algorithm(factory: Factory, settings: Settings, network: Network) -> Algorithm:
    """The learner or policy that a factory makes for this network."""
    arguments = arguments_for(factory, settings, network)
    if "device" in arguments:
        arguments["device"] = resolve_device(arguments["device"])
    algorithm = factory(**arguments)
    _require_applicable(algorithm, settings, network)  # a function does not say what it builds
    if isinstance(algorithm, Learner):
        return algorithm
    if not callable(algorithm):
        raise InputError(f"{settings.target} must give a learner or a policy.")
    return as_policy(network.topology, algorithm)


def build_fixed_policy(network: Network, name: str, options: Mapping[str, Any]) -> Policy:
    """A built-in fixed policy with these `algorithm.*` keys, before its `ready` is called."""
    algorithm = catalogue.algorithm(name) | dict(options)
    settings = parse_settings({"algorithm_name": name, "algorithm": algorithm})
    if is_learner(factory := locate(settings, trust=False)):
        raise InputError(
            f"{name} is a learner. Train it with `rl-routing train algorithm={name}`, and open "
            "the result with load_policy."
        )
    policy = build_algorithm(factory, settings, network)
    assert isinstance(policy, Policy)
    return policy
