"""Which idle server takes a job, and routing in turn."""

import numpy as np
import pytest
from scipy.optimize import brentq

from rl_routing import evaluate, fixed_policy, load_network, simulate
from tests.helpers import assert_agrees

SLOW, FAST, ARRIVALS = 0.5, 2.0, 1.0


def shared_queue(servers, arrival_rate=ARRIVALS, preemptive=False):
    return load_network(
        {
            "preemptive": preemptive,
            "servers": servers,
            "queues": {"line": {"served_by": {name: s["rate"] for name, s in servers.items()}}},
            "enters": "line",
            "arrival_rate": arrival_rate,
        }
    )


def exact_jobs(assignment):
    """Of the chain on: both idle, with either for longer; one busy; and 2, 3, ... jobs."""
    slow_longer, fast_longer, slow_busy, fast_busy, size = 0, 1, 2, 3, 60
    rates = np.zeros((size, size))
    for idle in (slow_longer, fast_longer):
        to_fast = {"in_order": False, "fastest": True, "longest_idle": idle == fast_longer}
        rates[idle, fast_busy if to_fast[assignment] else slow_busy] = ARRIVALS
    rates[slow_busy, [fast_longer, 4]] = SLOW, ARRIVALS
    rates[fast_busy, [slow_longer, 4]] = FAST, ARRIVALS
    rates[4, [slow_busy, fast_busy]] = FAST, SLOW
    for state in range(4, size - 1):
        rates[state, state + 1], rates[state + 1, state] = ARRIVALS, SLOW + FAST
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(size)])
    shares = np.linalg.lstsq(balance, np.eye(size + 1)[-1])[0]
    return shares @ [0, 0, 1, 1, *range(2, size - 2)]


@pytest.mark.parametrize("assignment", ["in_order", "fastest", "longest_idle"])
def test_two_unequal_servers_hold_the_jobs_of_their_chain(assignment):
    network = shared_queue({"slow": {"rate": SLOW}, "fast": {"rate": FAST}})
    result = evaluate(network, fixed_policy(network, "rules", assignment=assignment), 400_000)
    assert_agrees(result, exact_jobs(assignment), measure="mean_jobs")


@pytest.mark.parametrize("preemptive", [False, True])
def test_fastest_is_the_order_of_a_file_that_lists_the_fastest_first(preemptive):
    servers = {"slow": {"rate": 0.5, "count": 3}, "fast": {"rate": 2, "count": 2}}
    listed, sorted_ = (
        shared_queue(own, 3, preemptive) for own in (servers, dict(reversed(servers.items())))
    )
    fastest = evaluate(listed, fixed_policy(listed, "rules", assignment="fastest"), 200_000)
    reference = evaluate(sorted_, "rules", 200_000)
    assert_agrees(fastest, reference.system_time, reference.system_time_ci95 / 2)


@pytest.mark.parametrize("preemptive", [False, True])
def test_longest_idle_keeps_the_units_of_unequal_pools_equally_busy(preemptive):
    network = shared_queue(
        {"a": {"rate": 1, "count": 2}, "b": {"rate": 1, "count": 6}}, 4, preemptive
    )
    result = evaluate(network, fixed_policy(network, "rules", assignment="longest_idle"), 200_000)
    assert result.utilisation == pytest.approx([0.5, 0.5], abs=0.01)  # four standard errors


def test_round_robin_gives_each_server_erlang_gaps():
    network = load_network("parallel")  # two servers of rate 1
    policy, rate = fixed_policy(network, "rules", routing="round_robin"), network.arrival_rate
    busy_on_arrival = brentq(lambda s: (rate / (rate + 1 - s)) ** 2 - s, 0, 0.99)  # GI/M/1
    result = evaluate(network, policy, 1e6)
    assert_agrees(result, 1 / (1 - busy_on_arrival))
    assert not result.controlled  # its routes do not follow from the state
    assert policy([[3, 0]])[0, :2].tolist() == [0.5, 0.5]


def test_round_robin_turns_a_job_away_only_if_no_queue_has_room():
    queues = {name: {"served_by": name, "room": 1, "loss_cost": 1} for name in "abc"}
    network = load_network(
        {"servers": dict.fromkeys("abc", 1), "queues": queues, "arrival_rate": 2}
        | {"enters": ["a", "exit", "b", "c"]}
    )
    sample = simulate(network, fixed_policy(network, "rules", routing="round_robin"), 500)
    is_arrival = sample.moves[0] < network.topology.n_options
    options, held = sample.moves[0, is_arrival], sample.states()[:500][is_arrival].sum(axis=1)
    assert np.array_equal(options == 1, held == 3)
    assert np.array_equal(options[options != 1], np.resize([0, 2, 3], (options != 1).sum()))
