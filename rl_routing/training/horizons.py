"""How long a run's evaluations are, and which random streams each part of it gets."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from rl_routing.evaluation.horizon import Horizon
from rl_routing.network.model import Network
from rl_routing.runs.settings import EvaluationSettings
from rl_routing.runs.sizes import sizes_for
from rl_routing.support.cautions import log

CURVE_SHARE = 20
LEAST_CURVE_JOBS = 200_000
# An evaluation is announced if it is this many times as long as was asked, and not over at once.
MUCH_LONGER, WORTH_SAYING = 2, 1_000_000


class Purpose(IntEnum):
    """Each has its own random streams, so that evaluation never feeds back into learning."""

    SAMPLING = 0
    UPDATE = 1
    CURVE = 2
    FINAL = 3


def seed_for(purpose: Purpose, seed: int, iteration: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(purpose, iteration))


def final_horizon(settings: EvaluationSettings, network: Network) -> Horizon:
    return Horizon(
        settings.jobs or sizes_for(network).jobs,
        settings.episodes,
        settings.warmup,
        settings.backlog_cap,
        settings.initial_backlog,
        control_variate=settings.control_variate,
    )


def curve_horizon(settings: EvaluationSettings, network: Network) -> Horizon:
    """Short episodes from empty read too low, so the curve's shrink only so far."""
    final = final_horizon(settings, network)
    jobs = settings.curve_jobs or min(final.jobs, max(final.jobs // CURVE_SHARE, LEAST_CURVE_JOBS))
    if jobs >= final.jobs:
        return replace(final, jobs=jobs)
    return replace(final, jobs=jobs, warmup=min(final.warmup_jobs, jobs // final.episodes // 2))


def announce_if_longer(what: str, horizon: Horizon, network: Network) -> None:
    """Say before an evaluation starts that whole periods make it much longer than was asked."""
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
