"""Times as people give them: by mean, sd or range, by queue or step, and for patience."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.known_scores import one_server
from rl_routing import InputError, evaluate, load_network, simulate
from rl_routing.network.files.saving import describe
from rl_routing.network.files.sources import as_built
from tests.evaluation.test_waits import assert_covers

SHAPES = [
    ({"low": 2, "high": 5}, stats.uniform(2, 3)),
    ({"low": 1, "mode": 2, "high": 6}, stats.triang(0.2, 1, 5)),
    ({"distribution": "normal", "mean": 2, "sd": 3}, stats.truncnorm(-2 / 3, np.inf, 2, 3)),
    ({"distribution": "weibull", "mean": 2, "scv": 5}, stats.weibull_min(0.5)),
    ({"distribution": "erlang", "mean": 6, "phases": 3}, stats.gamma(3, scale=2)),
    ({"mean": 6, "sd": 3}, stats.gamma(4, scale=1.5)),
]


def with_server(server, **keys):
    return {"arrival_rate": 0.01, "servers": {"s": server}, "routes": [["s"]]} | keys


@pytest.mark.parametrize(("keys", "known"), SHAPES)
def test_a_shape_has_scipys_moments_and_distribution(keys, known):
    network = load_network(with_server(keys))
    assert 1 / network.step_rates[0] == pytest.approx(known.mean())
    assert network.scv[0] == pytest.approx(known.var() / known.mean() ** 2)
    network = load_network(with_server(1e6, arrival_rate=None, **keys))
    assert describe(load_network(describe(network))) == describe(network)
    path = simulate(network, "rules", 8000)
    gaps = np.diff(path.durations[0].cumsum()[path.moves[0] == 0])
    assert stats.kstest(gaps, known.cdf).pvalue > 1e-3


@pytest.mark.parametrize("form", ["steps", "queues"])
def test_two_shapes_at_one_server_give_pollaczek_khinchine_on_the_mixture(form):
    own = {"a": {"mean": 1, "distribution": "lognormal", "scv": 2}, "b": {"low": 1, "high": 3}}
    rates, network = {"a": 0.3, "b": 0.15}, {"preemptive": False, "servers": {"s": {"scv": 9}}}
    streams = {n: {"arrival_rate": rates[n], "routes": [[{"server": "s"} | own[n]]]} for n in own}
    if form == "queues":
        streams = {name: {"arrival_rate": rates[name], "enters": name} for name in own}
        network["queues"] = {
            "a": {"served_by": {"s": own["a"]}, "scv": 5},
            "b": {"served_by": "s"} | own["b"],
        }
    network = load_network(network | {"streams": streams})
    assert describe(load_network(describe(network))) == describe(network)
    wait = (0.3 * 3 + 0.15 * (4 + 1 / 3)) / (2 * (1 - 0.6))
    assert_covers(evaluate(network, "rules", 10**6).scores, {"waiting_time": wait})


@pytest.mark.parametrize("rate", [0.8, 3])
def test_constant_patience_gives_the_formulas_of_m_m_1_plus_d(rate):
    """The offered wait has the density λ p₀ exp(λ min(t, D) − t), and the atom p₀ at 0."""
    grown = math.exp((rate - 1) * 2)
    empty = 1 / (1 + rate * (grown - 1) / (rate - 1) + rate * grown)
    patience = {"mean": 2, "distribution": "constant"}
    result = evaluate(one_server(rate, {}, patience=patience), "rules", 500_000, percentiles=True)
    assert_covers(result.scores, {"loss_share": rate * empty * grown, "wait_share": 1 - empty})
    assert result.wait_p99 <= 2.02


def test_deadlines_that_are_exponential_give_what_one_clock_does():
    """A mixture of equal parts has deadlines, which preemption and a roster stop and start."""
    server = {"count": {"counts": [30, 5], "every": 2}}
    own, usual = (
        evaluate(one_server(25, server, patience=patience), "rules", 400_000, percentiles=True)
        for patience in ({"mean": 3, "means": [1, 1], "probabilities": [0.5, 0.5]}, 3)
    )
    for key in ("loss_share", "waiting_time", "answer_time", "p95"):
        error = math.hypot(*(result.scores[f"{key}_ci95"] for result in (own, usual)))
        assert abs(own.scores[key] - usual.scores[key]) < 2 * error < 0.08 * usual.scores[key]


def test_an_override_takes_the_place_of_the_key_that_says_the_same():
    file = with_server({"mean": 2, "sd": 1}, patience={"mean": 3, "sd": 0})
    changed = load_network(file, {"servers.s": 4, "servers.s.scv": 2, "patience": 5, "mean": 50})
    assert (changed.step_rates[0], changed.scv[0], changed.arrival_rate) == (4, 2, 0.02)
    assert (changed.abandon_rates[0], changed.patiences[0].scv) == (0.2, 0)
    saved = load_network(describe(changed), {"servers.s.mean": 8, "servers.s.sd": 4})
    assert (saved.step_rates[0], saved.scv[0]) == (1 / 8, 0.25)


@pytest.mark.parametrize("at_top", [True, False])
@pytest.mark.parametrize(
    ("keys", "override"),
    [
        ({"samples": [1, 3]}, {"samples": [10, 30]}),
        ({"low": 1, "high": 3}, {"high": 9}),
        ({"mean": 2, "sd": 1}, {"mean": 4}),
        ({"mean": 2}, {"distribution": "constant"}),
        ({"arrival_rate": 0.5, "scv": 2}, {"arrival_times": [1, 2, 4]}),
        ({"arrival_times": [1, 2, 4]}, {"arrival_rate": 0.3}),
        ({"arrival_rate": 0.5}, {"arrival_rate.rates": [0.1, 0.2], "arrival_rate.every": 5}),
        ({"mean": 2, "sd": 1}, {"servers.s.count.counts": [1, 2], "servers.s.count.every": 5}),
    ],
)
def test_an_override_does_the_same_to_a_file_and_to_a_runs_config(keys, override, at_top):
    stream = keys | {"routes": [["s"]]}
    file = {"servers": {"s": {"rate": 1, "count": 3}}} | (
        stream if at_top else {"streams": {"a": stream}}
    )
    before = load_network(file)
    after, again = (describe(load_network(own, override)) for own in (file, as_built(file, before)))
    assert after == again != describe(before)


@pytest.mark.parametrize("key", ["servers.s.scv", "queues.q.scv"])
def test_a_shape_that_a_nearer_one_hides_is_refused_as_an_override(key):
    queues = {"q": {"served_by": {"s": {"mean": 2, "sd": 1}}}}
    file = {"servers": {"s": {}}, "queues": queues, "enters": "q", "arrival_rate": 0.1}
    with pytest.raises(InputError, match=f"{key} has no effect"):
        load_network(file, {key: 4})


@pytest.mark.parametrize(
    ("server", "message"),
    [
        ({"rate": 1, "mean": 1}, "servers.s.rate and mean say the same"),
        ({"rate": 1, "sd": 1, "scv": 1}, "servers.s.scv and sd say the same"),
        ({"sd": 1}, "servers.s.sd needs a mean"),
        ({"low": 3, "high": 2}, "low must be below high"),
        ({"low": 1, "mode": 4, "high": 2}, "any mode between"),
        ({"low": 1, "high": 2, "mean": 1.2}, "this range has the mean 1.5"),
        ({"distribution": "triangular", "low": 1, "high": 2}, "need servers.s.mode"),
        ({"distribution": "erlang", "mean": 1, "phases": 1.5}, "whole number"),
        ({"distribution": "normal", "mean": 1}, "need an scv or an sd"),
        ({"mean": 1, "count": {"counts": [1, -1], "every": 1}}, "whole number, 0 or more"),
        ({"mean": 1, "count": {"counts": [1, 2.5], "every": 1}}, "whole number, 0 or more"),
        ({"mean": 1, "count": {"counts": [1, 2], "every": [1, 2, 3]}}, "each of the 2 counts"),
        ({"mean": 1, "count": {"counts": [0, 0], "every": 1}}, "no unit is there"),
        ({"mean": 1, "count": {"counts": [1, 0], "every": 1, "repeat": False}}, "a duration"),
    ],
)
def test_a_bad_server_is_refused_with_its_cause(server, message):
    with pytest.raises(InputError, match=message):
        load_network(with_server(server))


def test_a_day_without_units_is_refused():
    server = {"mean": 1, "count": {"counts": [0, 3], "every": 10}}
    with pytest.raises(InputError, match="are 0 all day, so no unit is there to serve its jobs"):
        load_network(with_server(server, duration=10))
