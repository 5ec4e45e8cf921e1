"""The JSON files and checkpoints of older formats.

Each step takes one file's contents to the next format, in memory only.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rl_routing.network.files.fields import field_name
from rl_routing.network.files.mesh import is_mesh
from rl_routing.support.errors import DamagedRunError, InputError

FORMAT = 3
COSTS_IN_FORMAT_2 = {"holding_cost": 1.0, "loss_cost": 0.0}
# Formats 1 and 2 named a built-in algorithm by where its code then lay.
TARGETS_IN_FORMAT_2 = {
    "backpressure": "rl_routing.policies.backpressure.BackPressure",
    "bernoulli": "rl_routing.policies.bernoulli.Bernoulli",
    "gsp": "rl_routing.policies.gsp.gsp_with_known_rates",
    "gsp_pi": "rl_routing.learners.gsp_pi.learner.GspPolicyIteration",
    "least_loaded": "rl_routing.policies.least_loaded.LeastLoaded",
    "model_based": "rl_routing.learners.model_based.ModelBased",
    "nn_pi": "rl_routing.learners.nn_pi.learner.NeuralPolicyIteration",
    "optimal": "rl_routing.solver.policy.Optimal",
    "ppo": "rl_routing.learners.ppo.learner.ProximalPolicyOptimisation",
    "priority": "rl_routing.policies.priority.Priority",
    "rules": "rl_routing.policies.rules.policy.Rules",
    "ssp": "rl_routing.policies.ssp.SimpleShortestPath",
    "td_pi": "rl_routing.learners.td_pi.learner.TemporalDifferencePolicyIteration",
}

Contents = dict[str, Any]


class NewerFormatError(InputError):
    """A file was written by a later release."""


def format_of(contents: Mapping[str, Any]) -> Any:
    """The format that a file states, unchecked. Not every file of format 1 states it."""
    return contents.get("format", 1)


def with_cost(scores: Contents) -> Contents:
    """Scores with a cost and a share lost. In format 1 no job could be lost, and it has neither."""
    holding = scores.get("holding_cost")
    return {"cost": holding, "loss_share": None if holding is None else 0.0} | scores


def _result_to_2(result: Contents, settings: Callable[[], Contents]) -> Contents:
    """Format 1 did not record a run's kind, and all its methods were in their first version."""
    values = settings()
    algorithm = values["algorithm"] if isinstance(values.get("algorithm"), Mapping) else {}
    if values.get("evaluated_run"):
        kind = "evaluation"
    elif result.get("stopped_by") or result.get("iterations") or "default_iterations" in algorithm:
        kind = "learner"
    else:
        kind = "solver" if algorithm.get("_target_") == "optimal" else "fixed"
    added = {"cost_ci95": result.get("holding_cost_ci95"), "kind": kind, "method_versions": [1]}
    return with_cost(result) | added


def _with_integer_keys(value: Any) -> Any:
    """Format 1 turned an optimiser's keys into text, and PyTorch silently drops such a state."""
    if isinstance(value, list):
        return [_with_integer_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    value = {key: _with_integer_keys(item) for key, item in value.items()}
    if "param_groups" in value and isinstance(state := value.get("state"), dict):
        value["state"] = {int(key) if key.isdigit() else key: item for key, item in state.items()}
    return value


def _checkpoint_to_2(state: Contents, settings: Callable[[], Contents]) -> Contents:
    for entry in state.get("history", ()):
        entry["score"] = entry["score"] and with_cost(entry["score"])
    # Format 1 also stored the event loop's private fields, which loading now derives.
    private = "jobs", "last_move", "next_watcher", "pending", "options", "option_sum", "calendar"
    for name in private:
        state.get("sampler", {}).pop(name, None)
    return {"made_for": None, "method_versions": [1], "state": _with_integer_keys(state)}


def _with_costs_stated(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return fields  # building the network says what is wrong with it
    stated = set(map(field_name, fields))
    return fields | {key: cost for key, cost in COSTS_IN_FORMAT_2.items() if key not in stated}


def network_to_3(network: Contents, settings: Callable[[], Contents] = dict) -> Contents:
    """State what format 2 took for granted: its default costs, and that no detour is open.

    It takes any form of description, and changes nothing in one that it has already upgraded.
    """
    if "links" in network or is_mesh(network):
        network = network | {"detours": network.get("detours", False)}
    elif "family" in network:  # a re-entrant line has no costs to set
        return network
    section = "queues" if "queues" in network else "streams"
    if not isinstance(entries := network.get(section), dict):
        return dict(_with_costs_stated(network))
    return network | {section: {name: _with_costs_stated(own) for name, own in entries.items()}}


def settings_to_3(values: Contents, settings: Callable[[], Contents] = dict) -> Contents:
    """Name a built-in algorithm in place of its import path."""
    algorithm = values.get("algorithm")
    for name, path in TARGETS_IN_FORMAT_2.items():
        if isinstance(algorithm, dict) and algorithm.get("_target_") == path:
            return values | {"algorithm": algorithm | {"_target_": name}}
    return values


def with_own_keys_renamed(values: Contents) -> Contents:
    """Format 2 had no setting `simulator` or `objective`, so such a key was a user's own."""
    taken = "simulator", "objective"
    return {f"own_{key}" if key in taken else key: own for key, own in values.items()}


# By file name or suffix, and by the format that a step starts from. A new key needs a step only
# if its default would change what an old run does: the step then writes the old behaviour's value.
STEPS: dict[str, dict[int, Callable[..., Contents]]] = {
    "result.json": {1: _result_to_2},
    "settings.json": {2: lambda values, _: settings_to_3(with_own_keys_renamed(values))},
    "network.json": {2: network_to_3},
    "policy_network.json": {2: network_to_3},
    ".npz": {1: _checkpoint_to_2},
}


def upgraded(
    path: Path, contents: Contents, version: object, settings: Callable[[], Contents] = dict
) -> Contents:
    """The contents of the file at `path`, in today's format."""
    if not isinstance(version, int) or version < 1:
        raise DamagedRunError(path, f"its format is {version!r}")
    if version > FORMAT:
        raise NewerFormatError(
            f"{path} has format {version}, but this release reads formats up to {FORMAT}. "
            "Upgrade rl-routing."
        )
    for older in range(version, FORMAT):
        if step := STEPS.get(path.name, STEPS.get(path.suffix, {})).get(older):
            contents = step(contents, settings)
    return contents
