"""The public functions."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rl_routing.learners.devices import torch_threads
from rl_routing.network.capacity import require_stabilizable
from rl_routing.network.description import read_network
from rl_routing.network.document import read_document
from rl_routing.network.model import Network
from rl_routing.network.overrides import apply_overrides
from rl_routing.network.shape import require_same_shape
from rl_routing.policies.base import Policy
from rl_routing.policies.function import as_policy
from rl_routing.policies.shield import shielded
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.settings import MOST_SEED, EvaluationSettings, device_name, parse_settings
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.evaluation import Evaluation, evaluate_controller
from rl_routing.simulation.gym.environment import RoutingEnv
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.sampler import Sampler
from rl_routing.simulation.stability import backlog_cap as default_cap
from rl_routing.simulation.stability import usual_backlog
from rl_routing.support import catalogue
from rl_routing.support.arrays import PolicyFunction
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import whole
from rl_routing.training.algorithms import build_algorithm, is_learner, locate
from rl_routing.training.horizons import Purpose, final_horizon, seed_for
from rl_routing.training.run import Run, require_saved_policy

log = logging.getLogger(__name__)

NetworkSource = str | PathLike[str] | Mapping[str, Any]


def load_network(source: NetworkSource, overrides: Mapping[str, Any] | None = None) -> Network:
    """A built-in network, a network file, or a dictionary in a file's form.

    `overrides` are the command line's `network.*` keys, such as `{"load": 0.9}`.
    """
    description, name, built_in = source, "network", catalogue.names("network")
    if not isinstance(source, Mapping):
        path = Path(source).expanduser()
        if source in built_in:
            path = catalogue.CONF / "network" / f"{source}.yaml"
        elif str(source) == path.stem and not path.exists():
            raise InputError(f"Unknown network '{source}'. {suggestion(str(source), built_in)}")
        description, name = read_document(path), path.stem
    return read_network(apply_overrides(description, overrides or {}), name)


def _network(network: Network | NetworkSource) -> Network:
    return network if isinstance(network, Network) else load_network(network)


def fixed_policy(network: Network | NetworkSource, name: str, **settings: Any) -> Policy:
    """A built-in policy that needs no learning. `settings` are its `algorithm.*` keys."""
    algorithm = catalogue.algorithm(name) | settings
    values = parse_settings({"algorithm_name": name, "algorithm": algorithm})
    if is_learner(factory := locate(values, trust=False)):
        raise InputError(
            f"{name} is a learner. Train it with `rl-routing train algorithm={name}`, and open "
            "the result with load_policy."
        )
    policy = build_algorithm(factory, values, _network(network))
    assert isinstance(policy, Policy)
    return policy.ready()


def load_policy(folder: str | PathLike[str], *, trust: bool = False, device: str = "cpu") -> Policy:
    """The policy that a run ended with, inside its shield if it had one.

    Nothing in the folder is run. A learner from outside this package is imported only with `trust`.
    """
    run = RunFolder(Path(folder).expanduser())
    require_saved_policy(run)
    return Run.from_folder(run, trust=trust, device=device_name(device)).policy()


def _policy(network: Network, policy: str | Policy | PolicyFunction, shield: int | None) -> Policy:
    if isinstance(policy, str):
        policy = fixed_policy(network, policy)
    if not callable(policy):
        raise InputError(
            f"A policy is a name or a function of states, not a {type(policy).__name__}."
        )
    policy = as_policy(network.topology, policy)
    require_same_shape(policy.topology, network.topology)
    return shielded(policy, network, None if shield is None else whole(shield, "shield", least=0))


def evaluate(
    network: Network | NetworkSource,
    policy: str | Policy | PolicyFunction,
    jobs: float | None = None,
    seed: int = 0,
    *,
    episodes: int | None = None,
    warmup: float | None = None,
    backlog_cap: int | None = None,
    initial_backlog: int | None = None,
    shield: int | None = None,
    threads: int = 1,
    percentiles: bool = False,
) -> Evaluation:
    """Score a policy exactly as a run's final evaluation does. None takes that one's default.

    `percentiles` need every job to be followed, which is a little slower.
    """
    network = _network(network)
    require_stabilizable(network)
    given = {
        "jobs": jobs,
        "episodes": episodes,
        "warmup": warmup,
        "backlog_cap": backlog_cap,
        "initial_backlog": initial_backlog,
    }
    settings = catalogue.defaults()["evaluation"] | {
        k: v for k, v in given.items() if v is not None
    }
    horizon, threads = (
        final_horizon(EvaluationSettings.parse(settings, "evaluation.")),
        whole(threads, "threads"),
    )
    streams = seed_for(Purpose.FINAL, whole(seed, "seed", 0, MOST_SEED))
    controller = _policy(network, policy, shield).controller()
    with torch_threads(threads):
        evaluation = evaluate_controller(
            network, controller, horizon, streams, threads, details=percentiles
        )
    if evaluation.warning:
        log.warning("%s", evaluation.warning)
    return evaluation


def simulate(
    network: Network | NetworkSource,
    policy: str | Policy | PolicyFunction,
    events: float,
    seed: int = 0,
    *,
    shield: int | None = None,
) -> Sample:
    """One sample path from the empty state. The same seed gives every policy the same arrivals."""
    network, events = _network(network), whole(events, "events")
    sampler = Sampler(network, 1, seed_for(Purpose.SAMPLING, whole(seed, "seed", 0, MOST_SEED)))
    whole(events, "events", most=sampler.most_events)
    return sampler.draw(_policy(network, policy, shield).controller(), events, NO_LIMIT)


def make_environment(
    network: Network | NetworkSource = "bridge",
    jobs: int = 10_000,
    backlog_cap: int | None = None,
    idling: bool = False,
    render_mode: None = None,
) -> RoutingEnv:
    """What `gymnasium.make("rl_routing/Routing-v0", ...)` calls."""
    network = _network(network)
    require_stabilizable(network)
    cap = (
        default_cap(usual_backlog(network))
        if backlog_cap is None
        else whole(backlog_cap, "backlog_cap")
    )
    return RoutingEnv(network, whole(jobs, "jobs"), cap, idling)
