"""A run's settings, checked and typed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from rl_routing.simulation.evaluation import Horizon
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import non_negative, positive, whole

Number = TypeVar("Number", int, float)

CURVE_SHARE = 20
LEAST_CURVE_JOBS = 200_000
ITERATIONS_IF_UNSTATED = 30  # for a learner whose YAML file has no `default_iterations`
MOST_SEED = 2**64 - 1


class Purpose(IntEnum):
    """Each has its own random streams, so that evaluation never feeds back into learning."""

    SAMPLING = 0
    UPDATE = 1
    CURVE = 2
    FINAL = 3


def seed_for(purpose: Purpose, seed: int, iteration: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(purpose, iteration))


@dataclass(frozen=True)
class Budget:
    iterations: int | None
    events: int | None
    seconds: float | None


@dataclass(frozen=True)
class Settings:
    algorithm_name: str
    target: str
    options: dict[str, Any]  # the algorithm's own
    seed: int
    device: str
    threads: int
    shield: int | None
    budget: Budget
    horizon: Horizon
    curve_horizon: Horizon
    curve_every: int
    evaluation_seed: int
    is_evaluation: bool  # of a policy that another run saved


def _optional(parse: Callable[..., Number], value: Any, key: str, **limits: int) -> Number | None:
    return None if value is None else parse(value, key, **limits)


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    known, given = catalogue.defaults()[name], values[name]
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is a group of keys. Set one, such as {name}.{next(iter(known))}.")
    for key in given:
        if key not in known:
            raise InputError(f"Unknown key {name}.{key}. {suggestion(key, known)}")
    return known | dict(given)


def parse_horizon(evaluation: Mapping[str, Any]) -> Horizon:
    warmup = non_negative(evaluation["warmup"], "evaluation.warmup")
    horizon = Horizon(
        jobs=whole(evaluation["jobs"], "evaluation.jobs"),
        episodes=whole(evaluation["episodes"], "evaluation.episodes", least=2, most=100_000),
        warmup=warmup if warmup < 1 else whole(warmup, "evaluation.warmup"),
        backlog_cap=_optional(whole, evaluation["backlog_cap"], "evaluation.backlog_cap"),
        initial_backlog=whole(
            evaluation["initial_backlog"], "evaluation.initial_backlog", 0, 10**6
        ),
    )
    if horizon.backlog_cap and horizon.backlog_cap <= horizon.initial_backlog:
        raise InputError("evaluation.backlog_cap must be above evaluation.initial_backlog.")
    return horizon


def _curve_horizon(final: Horizon, jobs: int | None) -> Horizon:
    """Short episodes from empty read too low, so the curve's shrink only so far."""
    jobs = jobs or min(final.jobs, max(final.jobs // CURVE_SHARE, LEAST_CURVE_JOBS))
    if jobs >= final.jobs:
        return replace(final, jobs=jobs)
    return replace(final, jobs=jobs, warmup=min(final.warmup_jobs, jobs // final.episodes // 2))


def parse_budget(values: Mapping[str, Any], default_iterations: Any) -> Budget:
    budget = Budget(
        _optional(whole, values.get("iterations"), "budget.iterations", least=0),
        _optional(whole, values.get("events"), "budget.events"),
        _optional(positive, values.get("seconds"), "budget.seconds"),
    )
    if budget != Budget(None, None, None):
        return budget
    return replace(budget, iterations=whole(default_iterations, "algorithm.default_iterations", 0))


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """From what `settings.json` holds. Keys that an older release lacked get their defaults."""
    values = catalogue.defaults() | dict(values)
    if not isinstance(values.get("algorithm"), Mapping) or "algorithm_name" not in values:
        raise InputError("The settings name no algorithm.")
    options, evaluation = dict(values["algorithm"]), _section(values, "evaluation")
    target = options.pop("_target_", None)
    if not isinstance(target, str):
        raise InputError(f"The algorithm '{values['algorithm_name']}' needs a _target_.")
    seed, horizon = whole(values["seed"], "seed", 0, MOST_SEED), parse_horizon(evaluation)
    curve_jobs = _optional(whole, evaluation["curve_jobs"], "evaluation.curve_jobs")
    evaluation_seed = seed if evaluation["seed"] is None else evaluation["seed"]
    default_iterations = options.pop("default_iterations", ITERATIONS_IF_UNSTATED)
    return Settings(
        algorithm_name=values["algorithm_name"],
        target=target,
        options=options,
        seed=seed,
        device=values["device"],
        threads=whole(values["threads"], "threads", most=1024),
        shield=_optional(whole, values["shield"], "shield", least=0),
        budget=parse_budget(_section(values, "budget"), default_iterations),
        horizon=horizon,
        curve_horizon=_curve_horizon(horizon, curve_jobs),
        curve_every=whole(evaluation["every"], "evaluation.every"),
        evaluation_seed=whole(evaluation_seed, "evaluation.seed", 0, MOST_SEED),
        is_evaluation=values.get("evaluated_run") is not None,
    )
