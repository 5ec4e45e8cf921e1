"""Fixed ranks: who is served first, and what a queue costs."""

import numpy as np
import pytest

from rl_routing import InputError, evaluate, fixed_policy, load_network


def doctor(preemptive):
    rates = {"urgent": 0.1, "common": 0.7, "rare": 0.05}
    streams = {name: {"arrival_rate": rate, "routes": [["doctor"]]} for name, rate in rates.items()}
    streams["urgent"]["holding_cost"] = 2
    return load_network({"servers": {"doctor": 1}, "streams": streams, "preemptive": preemptive})


@pytest.mark.parametrize(
    ("name", "keys"),
    [("priority", {"order": [[1, 1]]}), ("priority", {}), ("rules", {"scheduling": "c_mu"})],
)
@pytest.mark.parametrize("preemptive", [False, True])
def test_equal_priorities_are_served_in_order_of_arrival(name, keys, preemptive):
    """Cobham's formula, and its form for preemption."""
    network, lower = doctor(preemptive), 0.85 / (0.9 * 0.15)
    waits = [0.1 / 0.9, *[lower + 1 / 0.9 - 1] * 2] if preemptive else [0.85 / 0.9, lower, lower]
    streams = evaluate(network, fixed_policy(network, name, **keys), 4e5).streams
    for stream, wait in zip(streams.values(), waits):
        assert abs(stream["waiting_time"] - wait) < 2 * stream["waiting_time_ci95"] < 0.2 * wait


def test_last_buffer_first_serves_equally_distant_queues_in_order_of_arrival():
    streams = evaluate(doctor(False), "last_buffer_first", 4e5).streams
    for stream in streams.values():
        assert abs(stream["waiting_time"] - 0.85 / 0.15) < 2 * stream["waiting_time_ci95"] < 1


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("priority", {}),
        *(("rules", {"scheduling": s}) for s in ("c_mu", "max_weight", "max_pressure")),
    ],
)
def test_a_queue_without_a_holding_cost_is_ranked_by_what_giving_up_costs(name, keys):
    streams = {
        name: {"arrival_rate": 0.3, "routes": [["s"]], "holding_cost": 0}
        | {"loss_cost": loss_cost, "patience": patience}
        for name, loss_cost, patience in (("patient", 6, 10), ("hasty", 2, 1))
    }
    policy = fixed_policy({"servers": {"s": 1}, "streams": streams}, name, **keys)
    assert policy([[2, 1]])[0, 2:].tolist() == [0, 1]  # 2 · 6 / 10 is less than 2 / 1


@pytest.mark.parametrize("count", [-1, 1.5, np.nan, np.inf])
def test_a_count_of_jobs_is_whole_and_not_negative(count):
    with pytest.raises(InputError, match=r"State 0 has .* for 'jobs in .*a whole number"):
        fixed_policy("bridge", "ssp")([[count, 2, 0, 0, 0, 0, 0]])


def test_states_of_unequal_lengths_are_refused_by_their_shape():
    with pytest.raises(InputError, match=r"shape \[n, 7\]"):
        fixed_policy("bridge", "ssp")([[0] * 7, [0] * 6])
