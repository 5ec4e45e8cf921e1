"""The public functions."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from rl_routing.evaluation.evaluate import Evaluation, evaluate_controller
from rl_routing.evaluation.stability import backlog_cap as default_cap
from rl_routing.evaluation.stability import usual_backlog
from rl_routing.network.analysis.capacity import require_stabilizable
from rl_routing.network.files.loading import read_network
from rl_routing.network.files.sources import NetworkSource, description_of
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import IN_SAMPLES
from rl_routing.network.model.shape import require_same_shape
from rl_routing.network.needs import priced_losses
from rl_routing.policies.base import Policy
from rl_routing.policies.function import as_policy
from rl_routing.policies.shield import shielded
from rl_routing.runs.folder import FORMAT, RunFolder, require_saved_policy
from rl_routing.runs.settings import MOST_SEED, EvaluationSettings
from rl_routing.runs.summary import result_line
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.gym.environment import RoutingEnv
from rl_routing.simulation.gym.spaces import EnvSettings
from rl_routing.simulation.gym.vector import RoutingVectorEnv
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.sampler import Sampler
from rl_routing.support import catalogue
from rl_routing.support.arrays import PolicyFunction
from rl_routing.support.cores import idle_cores
from rl_routing.support.devices import require_device, torch_threads
from rl_routing.support.errors import InputError, NotApplicableError, RunFailedError
from rl_routing.support.parsing import device_name, whole
from rl_routing.training import from_python
from rl_routing.training.algorithms import build_fixed_policy
from rl_routing.training.applicable import listing_alternatives
from rl_routing.training.board import fit_level_lines
from rl_routing.training.horizons import Purpose, announce_if_longer, final_horizon, seed_for
from rl_routing.training.resuming import check_changes, reopen_runs
from rl_routing.training.run import Run
from rl_routing.training.runner import cause_of

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)


def load_network(source: NetworkSource, overrides: Mapping[str, Any] | None = None) -> Network:
    """Read a built-in network, a network file, or a dictionary in a file's form.

    `overrides` are the command line's `network.*` keys, such as `{"load": 0.9}`.
    """
    return read_network(*description_of(source), overrides or {})[0]


def _network(network: Network | NetworkSource) -> Network:
    return network if isinstance(network, Network) else load_network(network)


def fixed_policy(network: Network | NetworkSource, name: str, **settings: Any) -> Policy:
    """A built-in policy that needs no learning. `settings` are its `algorithm.*` keys."""
    with listing_alternatives(network := _network(network)):
        policy = build_fixed_policy(network, name, settings)
    return policy.ready()


def load_policy(folder: str | PathLike[str], *, trust: bool = False, device: str = "cpu") -> Policy:
    """The policy that a run ended with, inside its shield if it had one.

    Nothing in the folder is run. A learner from outside this package is imported only with `trust`.
    """
    run = RunFolder(Path(folder).expanduser())
    require_saved_policy(run)
    require_device(device_name(device))
    return Run.from_folder(run, trust=trust, device=device).policy()


@dataclass(frozen=True)
class FinishedRun:
    """A run that `train` or `resume` has finished. Each part is read on first use."""

    folder: Path
    _trusted: bool

    @cached_property
    def result(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return {"format": FORMAT} | RunFolder(self.folder).result().model_dump(mode="json")

    @cached_property
    def curve(self) -> "DataFrame":
        """The learning curve, as a pandas table."""
        from rl_routing.reporting.data.frames import curve_frame

        return curve_frame(RunFolder(self.folder).curve())

    @cached_property
    def policy(self) -> Policy:
        """The policy that the run ended with."""
        return load_policy(self.folder, trust=self._trusted)

    def __repr__(self) -> str:
        return f"<{self.folder}: {result_line(RunFolder(self.folder).result())}>"


def train(
    algorithm: from_python.AlgorithmSource,
    network: Network | NetworkSource | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    folder: str | PathLike[str] | None = None,
    progress: bool = True,
) -> FinishedRun:
    """Make one run, as `rl-routing train` does. `overrides` are the command line's keys.

    `algorithm` is a name, your own class, or a whole config from Hydra's `compose`.
    """
    run = from_python.create(from_python.plan(algorithm, network, overrides or {}), folder)
    from_python.run(run, progress)
    return FinishedRun(run.path.absolute(), True)


def resume(
    folder: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    trust: bool = False,
    progress: bool = True,
) -> FinishedRun | list[FinishedRun]:
    """Finish a run, or all the runs under a folder, as `rl-routing resume` does."""
    root = Path(folder).expanduser()
    changes = from_python.by_key(overrides)
    require_device(check_changes(changes).device)
    folders, unfinished, failures = reopen_runs(root, changes, trust)
    is_one = [run.path for run in folders] == [root]
    for run in unfinished:
        try:
            from_python.run(run, progress)
        except Exception as error:
            if is_one:
                raise
            if not isinstance(error, NotApplicableError):
                failures[run.path] = cause_of(error, run)
    fit_level_lines(folders if unfinished else [])
    if failures:
        listed = "".join(f"\n  {path}: {error}" for path, error in sorted(failures.items()))
        raise RunFailedError(f"{len(failures)} of {len(folders)} runs failed:{listed}")
    finished = [FinishedRun(run.path.absolute(), trust) for run in folders if run.result().finished]
    return finished[0] if is_one else finished


def report(folder: str | PathLike[str], objective: str | None = None) -> Path:
    """Write `report/` for the runs under `folder`, and return the path of its page.

    `objective` ranks them by another metric than their own.
    """
    from rl_routing.reporting.report import write_report  # Matplotlib is slow to import

    page, _, cautions = write_report(Path(folder).expanduser(), objective)
    for caution in cautions:
        log.warning("%s", caution)
    return page


def explain(
    folder: str | PathLike[str], against: str | PathLike[str] | None = None, *, trust: bool = False
) -> Path:
    """Write `explain/` in a run's folder, and return the path of its page.

    The policy is drawn beside that of `against`, or else of a settled `optimal` in its sweep.
    """
    from rl_routing.explanation.page import write_explanation  # Matplotlib is slow to import

    other = None if against is None else Path(against).expanduser()
    return write_explanation(Path(folder).expanduser(), other, trust)[0]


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
    threads: int | None = None,
    percentiles: bool | Sequence[float] = False,
    control_variate: bool | None = None,
) -> Evaluation:
    """Score a policy exactly as a run's final evaluation does. None stands for a run's default.

    `percentiles`, True or a list of levels, adds the metrics for which every job must be followed.
    So does a `target_wait`. Without `threads`, the simulator takes the idle cores.
    """
    network = _network(network)
    require_stabilizable(network)
    given = {
        "jobs": jobs,
        "episodes": episodes,
        "warmup": warmup,
        "backlog_cap": backlog_cap,
        "initial_backlog": initial_backlog,
        "control_variate": control_variate,
        "percentiles": None if isinstance(percentiles, bool) else list(percentiles),
    }
    given = {key: value for key, value in given.items() if value is not None}
    settings = EvaluationSettings.parse(catalogue.defaults()["evaluation"] | given, "evaluation.")
    horizon = final_horizon(settings, network)
    cores = idle_cores() if threads is None else whole(threads, "threads")
    streams = seed_for(Purpose.FINAL, whole(seed, "seed", 0, MOST_SEED))
    controller = _policy(network, policy, shield).controller()
    announce_if_longer("The evaluation", horizon, network)
    details = percentiles is not False or bool(network.target_waits)
    with torch_threads(1 if threads is None else cores):
        evaluation = evaluate_controller(
            network,
            controller,
            horizon,
            streams,
            cores,
            details=details,
            levels=settings.percentiles,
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
    network = _network(network)
    events = whole(events, "events")
    source = Sampler(network, 1, seed_for(Purpose.SAMPLING, whole(seed, "seed", 0, MOST_SEED)))
    whole(events, "events", most=source.most_events)
    return source.draw(_policy(network, policy, shield).controller(), events, NO_LIMIT)


def _env_settings(
    network: Network | NetworkSource, jobs: int, backlog_cap: int | None, idling: bool
) -> EnvSettings:
    network = _network(network)
    network.require("The environment", IN_SAMPLES)
    require_stabilizable(network)
    if lack := priced_losses(network):
        raise InputError(f"The reward is minus the cost, so the environment needs {lack}.")
    if backlog_cap is None:
        cap = default_cap(usual_backlog(network))
    else:
        cap = whole(backlog_cap, "backlog_cap")
    return EnvSettings(network, whole(jobs, "jobs"), cap, bool(idling))


def make_environment(
    network: Network | NetworkSource = "bridge",
    jobs: int = 10_000,
    backlog_cap: int | None = None,
    idling: bool = False,
    render_mode: None = None,
) -> RoutingEnv:
    """The environment that `gymnasium.make("rl_routing/Routing-v0", ...)` gives."""
    return RoutingEnv(_env_settings(network, jobs, backlog_cap, idling))


def make_vector_environment(
    num_envs: int = 1,
    network: Network | NetworkSource = "bridge",
    jobs: int = 10_000,
    backlog_cap: int | None = None,
    idling: bool = False,
    render_mode: None = None,
    autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
) -> RoutingVectorEnv:
    """The environment that `gymnasium.make_vec("rl_routing/Routing-v0", ...)` gives."""
    settings = _env_settings(network, jobs, backlog_cap, idling)
    count = whole(num_envs, "num_envs", most=100_000)
    steps = None if max_episode_steps is None else whole(max_episode_steps, "max_episode_steps")
    return RoutingVectorEnv(settings, count, AutoresetMode(autoreset_mode), steps)
