"""How long a run's evaluations are, and which random streams each part of it gets."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from rl_routing.evaluation.horizon import Horizon
from rl_routing.network.model import Network
from rl_routing.runs.settings import EvaluationSettings
from rl_routing.runs.sizes import sizes_for
from rl_routing.support.cautions import log

CURVE_SHARE = 20  # a point of the curve has 1/20 of the final evaluation's jobs
LEAST_CURVE_JOBS = 200_000
MUCH_LONGER = 2  # an evaluation is announced if it is this many times as long as was asked ...
WORTH_SAYING = 1_000_000  # ... and has this many arrivals


class Purpose(IntEnum):
    """A use of random numbers. Each has its own streams, so evaluation never affects learning."""

    SAMPLING = 0
    UPDATE = 1
    CURVE = 2
    FINAL = 3


def seed_for(purpose: Purpose, seed: int, iteration: int = 0) -> np.random.SeedSequence:
    """The random streams for one purpose and iteration of a run with this seed."""
    return np.random.SeedSequence(seed, spawn_key=(purpose, iteration))


def final_horizon(settings: EvaluationSettings, network: Network) -> Horizon:
    """The horizon of the final evaluation."""
    return Horizon(
        settings.jobs or sizes_for(network).jobs,
        settings.episodes,
        settings.warmup,
        settings.backlog_cap,
        settings.initial_backlog,
        control_variate=settings.control_variate,
    )


def curve_horizon(settings: EvaluationSettings, network: Network) -> Horizon:
    """The horizon of a point of the curve.

    It is shorter than the final one, but only so far: short episodes from empty read too low.
    """
    final = final_horizon(settings, network)
    jobs = settings.curve_jobs or min(final.jobs, max(final.jobs // CURVE_SHARE, LEAST_CURVE_JOBS))
    if jobs >= final.jobs:
        return replace(final, jobs=jobs)
    return replace(final, jobs=jobs, warmup=min(final.warmup_jobs, jobs // final.episodes // 2))


def announce_if_longer(what: str, horizon: Horizon, network: Network) -> None:
    """Warn if running whole periods of a profile makes an evaluation much longer than was asked."""
    actual = horizon.on(network)
    if actual.total_arrivals > max(MUCH_LONGER * horizon.total_arrivals, WORTH_SAYING):
        log.warning(
            "%s takes %s arrivals, not %s, since each of its %d episodes runs whole periods of "
            "the arrival rates. Fewer evaluation.episodes make it shorter.",
            what,
            f"{actual.total_arrivals:,.0f}",
            f"{horizon.total_arrivals:,.0f}",
            horizon.episodes,
        )
