"""Runs with chosen results, made without simulating."""

from functools import cache

from rl_routing import load_network
from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.runs.results import Result


@cache
def network_of(name, *overrides):
    return load_network(name, dict(overrides))


def run(algorithm, score, settings=None, *, on="bridge", curve=(), label=None, **result):
    """A score of None has diverged, and a run with a curve is a learner's."""
    settings = {"algorithm._target_": algorithm} | (settings or {})
    overrides = ((k[8:], v) for k, v in settings.items() if k.startswith("network."))
    scores = ("system_time", "mean_jobs", "holding_cost", "cost")
    found = {
        **{"algorithm": algorithm, "network": on, "seed": 0, "status": "finished"},
        **{"kind": "learner" if curve else "fixed", "stability": "stable" if score else "diverged"},
        **{"learning_time": len(curve), "iterations": len(curve), "events": 1000 * len(curve)},
        **dict.fromkeys(scores, score),
        **{f"{key}_ci95": score and score / 100 for key in scores},
        "backlog_curve": [[0, 0], [100, score or 500], [200, score or 1000]],
    }
    points = [
        {"iteration": n, "learning_time": n, "events": 1000 * n, "system_time": value}
        for n, value in enumerate(curve)
    ]
    return RunRecord(
        name=repr((algorithm, on, settings, label, result)),
        network=network_of(on, *overrides),
        settings=settings,
        result=Result(**found | result),
        source=None,
        label=label,
        swept={},
        curve=points,
        episodes=[],
        periods=[],
    )


def solver(score, value, settled=True, **more):
    values = dict.fromkeys(["capped_system_time", "capped_holding_cost", "capped_cost"], value)
    return run("optimal", score, kind="solver", parameters=values | {"settled": settled}, **more)


def groups_of(*runs):
    return group_runs(list(runs))[0]
