"""The back end `jobs` against closed forms, Markov chains and Ciw."""

import math

import ciw
import numpy as np
import pytest
from scipy import linalg, optimize

from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.network.analysis.summary import analyse
from tests.helpers import T_QUANTILE, assert_agrees

JOBS = 600_000


def assert_stream_agrees(result, stream, **expected):
    for key, value in expected.items():
        found, error = (
            result.streams[stream][key],
            result.streams[stream][f"{key}_ci95"] / T_QUANTILE,
        )
        assert error < 0.03 * value
        assert abs(found - value) < 4 * error, (key, found, error)


def one_queue(server, queue=None, **arrivals):
    queues = {"q": {"served_by": "s", **(queue or {})}}
    return load_network({"servers": {"s": server}, "queues": queues, "enters": "q", **arrivals})


def birth_and_death(rate, units, room=400, abandoning=0.0):
    """At a service rate of 1: mean jobs and waiting jobs, and the shares refused and abandoning."""
    jobs = np.arange(room + 1)
    waiting = np.maximum(jobs - units, 0)
    chance = np.cumprod(np.append(1, rate / (jobs - waiting + abandoning * waiting)[1:]))
    chance /= chance.sum()
    return chance @ jobs, chance @ waiting, chance[-1], abandoning * (chance @ waiting) / rate


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize("policy", ["rules", "backpressure"])
def test_erlang_c(preemptive, policy):
    network = one_queue({"rate": 1, "count": 5, "preemptive": preemptive}, arrival_rate=3.5)
    jobs, waiting, *_ = birth_and_death(3.5, 5)
    result = evaluate(network, policy, JOBS)
    assert_agrees(result, jobs, measure="mean_jobs")
    assert_stream_agrees(result, "jobs", waiting_time=waiting / 3.5)
    assert result.utilisation == pytest.approx([0.7], rel=4 * (2 / JOBS) ** 0.5)
    assert analyse(network)["bernoulli_system_time"] == pytest.approx(jobs / 3.5)


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize(
    ("queue", "server"),
    [({"patience": 2}, {}), ({"room": 7}, {}), ({}, {"room": 7}), ({"patience": 2, "room": 7}, {})],
)
def test_erlang_a_and_a_limited_room_above_full_load(queue, server, preemptive):
    server = server | {"rate": 1, "count": 4, "preemptive": preemptive}
    network = one_queue(server, queue | {"loss_cost": 3, "holding_cost": 0.5}, arrival_rate=5)
    room = (queue | server).get("room", 400)
    jobs, waiting, refused, abandoned = birth_and_death(5, 4, room, 0.5 * ("patience" in queue))
    result = evaluate(network, "backpressure", JOBS)
    assert_agrees(result, jobs / (5 * (1 - refused)))
    assert_agrees(result, 0.5 * jobs + 3 * 5 * (refused + abandoned), measure="cost")
    assert_stream_agrees(
        result, "jobs", waiting_time=waiting / (5 * (1 - refused)), loss_share=refused + abandoned
    )


def test_any_waiting_job_may_give_up():
    """Behind a job that never ends, every other stays an exponential time."""
    network = one_queue({"rate": 1e-7, "distribution": "constant"}, {"patience": 1}, arrival_rate=6)
    result = evaluate(network, "rules", JOBS, percentiles=True)
    assert_stream_agrees(result, "jobs", p50=math.log(2), p95=math.log(20), p99=math.log(100))


@pytest.mark.parametrize(
    ("times", "scv"),
    [
        ({"distribution": "constant"}, 0),
        ({"distribution": "gamma", "scv": 0.5}, 0.5),
        ({"distribution": "lognormal", "scv": 2}, 2),
        ({"distribution": "hyperexponential", "scv": 3}, 3),
        ({"means": [1.8, 0.2], "probabilities": [0.5, 0.5]}, 2.28),
        ({"samples": [1, 1, 4]}, 0.5),
    ],
)
def test_cobhams_formula_and_pollaczek_khinchine(times, scv):
    description = {
        "servers": {"s": {"rate": 1, **times}},
        "streams": {
            "high": {
                "arrival_rate": 0.6,
                "holding_cost": 2,
                "routes": [[{"server": "s", "rate": 2}]],
            },
            "low": {"arrival_rate": 0.3, "routes": [["s"]]},
        },
    }
    result = evaluate(description | {"preemptive": False}, "priority", JOBS)
    residual = (1 + scv) / 2 * (0.6 / 2**2 + 0.3)
    assert_stream_agrees(
        result, "high", waiting_time=residual / 0.7, system_time=residual / 0.7 + 0.5
    )
    assert_stream_agrees(result, "low", waiting_time=residual / (0.7 * 0.4))
    # With preemption, the high class does not notice the other.
    result = evaluate(description, "priority", JOBS)
    assert_stream_agrees(result, "high", waiting_time=(1 + scv) / 2 * 0.15 / 0.7)
    followed = evaluate(description, fixed_policy(description, "rules", scheduling="c_mu"), JOBS)
    for found in (result, followed):
        assert_stream_agrees(found, "low", system_time=1 / 0.7 + residual / (0.7 * 0.4))


def test_jacksons_product_form():
    network = load_network(
        {
            "servers": {"a": {"rate": 1, "count": 2}, "b": 1.5},
            "queues": {
                "a": {"served_by": "a", "next": {"a": 0.2, "b": 0.5}},
                "b": {"served_by": "b", "next": {"a": 0.4}},
            },
            "streams": {"jobs": {"arrival_rate": 0.8, "enters": {"a": 0.75, "b": 0.25}}},
        }
    )
    a, b = np.linalg.solve(np.eye(2) - np.array([[0.2, 0.5], [0.4, 0]]).T, [0.6, 0.2])
    expected = (birth_and_death(a, 2)[0] + birth_and_death(b / 1.5, 1)[0]) / 0.8
    assert_agrees(evaluate(network, "rules", JOBS), expected)
    found = analyse(network)
    assert (found["bernoulli_system_time"], found["load"]) == pytest.approx(
        (expected, max(a / 2, b / 1.5))
    )


@pytest.mark.parametrize(
    ("gaps", "transform"),
    [
        ({"distribution": "constant"}, lambda s: math.exp(-s)),
        ({"scv": 0.5}, lambda s: (1 + s / 2) ** -2),
        (
            {"means": [1.8, 0.2], "probabilities": [0.5, 0.5]},
            lambda s: 0.5 / (1 + 1.8 * s) + 0.5 / (1 + 0.2 * s),
        ),
        ({"samples": [1, 3]}, lambda s: (math.exp(-0.5 * s) + math.exp(-1.5 * s)) / 2),
    ],
)
def test_gi_m_1(gaps, transform):
    """The system time is exponential, with the rate μ (1 − σ)."""
    network = {"arrival_rate": 1, "servers": {"s": 1.6}, "routes": [["s"]], **gaps}
    root = optimize.brentq(lambda sigma: transform(1.6 * (1 - sigma)) - sigma, 1e-9, 0.999)
    result, mean = evaluate(network, "ssp", JOBS, percentiles=True), 1 / (1.6 * (1 - root))
    assert_agrees(result, mean)
    assert_stream_agrees(result, "jobs", p50=mean * math.log(2), p95=mean * math.log(20))


def forward(rates, lengths, start, size=60):
    """M(t)/M/1 at a service rate of 1: the law at the end, and the job-time on the way."""
    job_time = 0.0
    for rate, length in zip(rates, lengths):
        generator = np.zeros((size + 1, size + 1))
        generator[:size, :size] = np.diag(np.full(size - 1, float(rate)), 1) + np.diag(
            np.ones(size - 1), -1
        )
        generator[np.diag_indices(size)] = -generator.sum(axis=1)[:size]
        generator[:size, size] = np.arange(size)
        *start, spent = np.append(start, 0) @ linalg.expm(generator * length)
        job_time += spent
    return np.array(start), job_time


def test_a_repeating_profile_follows_the_forward_equations():
    rates, lengths, law = [1.5, 0, 0.4], [4, 3, 5], np.eye(60)[0]
    for _ in range(80):
        law, job_time = forward(rates, lengths, law)
    network = one_queue(1, arrival_rate={"rates": rates, "every": lengths})
    assert network.arrival_rate == pytest.approx(8 / 12)
    assert_agrees(evaluate(network, "rules", JOBS), job_time / 12, measure="mean_jobs")
    # Three jobs are asked for, and one whole period is measured.
    short = evaluate(network, "rules", 3 * 4000, episodes=4000, warmup=0)
    assert (
        abs(short.mean_jobs - forward(rates, lengths, np.eye(60)[0])[1] / 12)
        < 2.1 * short.mean_jobs_ci95
    )


def test_a_surge_that_does_not_repeat():
    network = one_queue(1, arrival_rate={"rates": [3, 0.5], "every": 5, "repeat": False})
    excess = (
        forward([3, 0.5], [5, 400], np.eye(60)[0])[1] - forward([0.5], [425 + 5], np.eye(60)[0])[1]
    )
    surged, steady = (
        evaluate(n, "rules", 215 * 4000, episodes=4000, warmup=0)
        for n in (network, one_queue(1, arrival_rate=0.5))
    )
    assert analyse(network)["load"] == pytest.approx(0.5)
    error = math.hypot(surged.system_time_ci95, steady.system_time_ci95) / 1.96
    assert (
        abs(surged.system_time - steady.system_time - excess / 215) < 4 * error < 0.2 * excess / 215
    )


def test_first_come_first_served_across_streams_is_m_d_1():
    stream = {"arrival_rate": 0.4, "routes": [["desk"]]}
    servers = {"desk": {"rate": 1, "distribution": "constant"}}
    for preemptive in (True, False):
        desk = {"preemptive": preemptive, "servers": servers, "streams": {"a": stream, "b": stream}}
        assert_agrees(evaluate(desk, "rules", 2e6), 3)


def test_a_service_that_ends_with_an_arrival_makes_room_for_it():
    """Were rounding to order these events, a sixth of the jobs would be lost."""
    steps = [{"server": "s", "rate": 1 / time} for time in (0.1, 0.2, 0.7)]
    streams = {"a": {"arrival_rate": 1, "scv": 0, "routes": [steps]}}
    network = {"servers": {"s": {"rate": 1, "scv": 0, "room": 1}}, "streams": streams}
    totals = simulate(network, "rules", 200_000).totals
    assert totals.lost.sum() == 0 < totals.moves[0, 0]


def test_a_preempted_job_keeps_its_share_with_another_server():
    """Jobs come 1 apart. Each is at the slow server until the one before it leaves the fast one."""
    constant = {"distribution": "constant"}
    network = {
        "servers": {"fast": {"rate": 0.8, **constant}, "slow": {"rate": 0.4, **constant}},
        "queues": {"q": {"served_by": ["fast", "slow"]}},
        "streams": {"jobs": {"arrival_rate": 1, "enters": "q", **constant}},
    }
    # 0.4 (T − 1) + 0.8 · 1 = 1
    assert evaluate(network, "rules", 40_000).system_time == pytest.approx(1.5, rel=1e-3)


def test_percentiles_by_stream_cover_the_truth():
    """Two M/M/1 queues apart. Of 120 intervals of 95%, under 105 cover once in 1,000 times."""
    streams = {name: {"arrival_rate": 0.5, "routes": [[name]]} for name in "ab"}
    network, covered = load_network({"servers": {"a": 1, "b": 2.5}, "streams": streams}), 0
    for seed in range(60):
        found = evaluate(network, "ssp", 60_000, seed, episodes=20, percentiles=True).streams
        covered += abs(found["a"]["p95"] - 2 * math.log(20)) < found["a"]["p95_ci95"]
        covered += abs(found["b"]["p50"] - 0.5 * math.log(2)) < found["b"]["p50_ci95"]
    assert 105 <= covered < 120


def ciw_episode(seed, until=2500, warmup=100):
    """Ciw blocks a job that a full node refuses, so only the first node has a limited room."""

    def lognormal(mean, scv):
        return ciw.dists.Lognormal(math.log(mean) - math.log1p(scv) / 2, math.log1p(scv) ** 0.5)

    ciw.seed(seed)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(2.6), None, None],
            service_distributions=[lognormal(1, 2), lognormal(0.8, 1), lognormal(0.5, 0.5)],
            number_of_servers=[3, 2, 1],
            queue_capacities=[3, math.inf, math.inf],
            routing=[[0.0, 0.6, 0.2], [0.0, 0.1, 0.3], [0.0, 0.2, 0.0]],
        )
    )
    simulation.simulate_until_max_time(until)
    records = [r for r in simulation.get_all_records() if warmup < r.arrival_date < until - warmup]
    first = [r.record_type == "service" for r in records if r.node == 1]
    served = [r for r in records if r.record_type == "service"]
    times = sum(r.exit_date - r.arrival_date for r in served), sum(r.waiting_time for r in served)
    return times[0] / sum(first), times[1] / sum(first), 1 - np.mean(first)


def test_pools_lognormal_times_draws_and_room_agree_with_ciw():
    servers = {"a": (3, 1, 2), "b": (2, 1.25, 1), "c": (1, 2, 0.5)}
    network = {
        "preemptive": False,
        "servers": {
            n: {"count": c, "rate": r, "distribution": "lognormal", "scv": v}
            for n, (c, r, v) in servers.items()
        },
        "queues": {
            "a": {"served_by": "a", "room": 6, "next": {"b": 0.6, "c": 0.2}},
            "b": {"served_by": "b", "next": {"b": 0.1, "c": 0.3}},
            "c": {"served_by": "c", "next": {"b": 0.2}},
        },
        "streams": {"jobs": {"arrival_rate": 2.6, "enters": "a"}},
    }
    ours, theirs = (
        evaluate(network, "rules", JOBS).streams["jobs"],
        np.array(list(map(ciw_episode, range(10)))),
    )
    for key, values in zip(("system_time", "waiting_time", "loss_share"), theirs.T):
        error = math.hypot(ours[f"{key}_ci95"] / T_QUANTILE, values.std(ddof=1) / 10**0.5)
        assert abs(ours[key] - values.mean()) < 4.5 * error < 0.25 * ours[key]
