"""The exact waits of a pool that serves in order of arrival, with steady or changing arrivals."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import integrate, optimize, stats

from benchmarks.known_scores import Case, one_server


def erlang_c(rate: float, units: int, target: float) -> Case:
    """In M/M/c, a job that waits does so for an exponential time."""
    blocked, spare = stats.poisson.pmf(units, rate) / stats.poisson.cdf(units, rate), units - rate
    waits = blocked / (1 - rate / units * (1 - blocked))
    truths = {"wait_share": waits, "answer_time": waits / spare, "waiting_time": waits / spare}
    truths["service_level"] = 1 - waits * math.exp(-spare * target)
    truths |= {f"wait_p{p}": max(math.log(waits / (1 - p / 100)) / spare, 0) for p in (50, 95, 99)}
    return Case(
        f"{rate:g} on {units}", one_server(rate, {"count": units}, target_wait=target), truths
    )


def by_period(
    rates: list[float], every: float, units: int, target: float
) -> list[dict[str, float]]:
    """Each period's scores in M(t)/M/c, from the forward equations. A mean service is 1."""
    jobs = np.arange(units + 120)
    served, ahead = np.minimum(jobs, units), np.maximum(jobs - units + 1, 0)

    def forward(_: float, both: np.ndarray, rate: float) -> np.ndarray:
        shares = both[: len(jobs)]
        flow = rate * shares[:-1] - served[1:] * shares[1:]
        return np.concatenate([np.append(0, flow) - np.append(flow, 0), shares / every])

    def in_time(seen: np.ndarray, wait: float) -> float:
        return float(seen @ np.where(ahead, stats.gamma.cdf(wait * units, ahead.clip(1)), 1))

    shares, found = 1.0 * (jobs == 0), []
    for rate in rates * round(1 + 200 / (every * len(rates))):
        start = np.append(shares, 0 * shares)
        end = integrate.solve_ivp(forward, (0, every), start, args=(rate,), rtol=1e-7, atol=1e-12)
        shares, seen = np.split(end.y[:, -1], 2)
        found.append(seen)
    return [
        {
            "wait_share": seen[units:].sum(),
            "answer_time": seen @ ahead / units,
            "service_level": in_time(seen, target),
            "occupancy": seen @ served / units,
            "wait_p99": optimize.brentq(lambda t, seen=seen: in_time(seen, t) - 0.99, 0, 99),
        }
        for seen in found[-len(rates) :]
    ]


def waits() -> Iterator[Case]:
    """From a few waits in a run to nearly all."""
    for rate, units in [(0.3, 1), (0.7, 1), (2, 9), (10, 14), (17, 20)]:
        yield erlang_c(rate, units, 0.3)
