"""Rosters, against exact values and the forward equations."""

import numpy as np
import pytest
from scipy import linalg

from benchmarks.known_scores import one_server
from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.network.analysis.summary import analyse
from rl_routing.policies.index import IndexPolicy, parameter_count
from rl_routing.simulation.sampler import Sampler
from tests.evaluation.test_waits import assert_covers
from tests.helpers import random_pools, random_shifts, trained
from tests.simulation.test_jobs_paths import some_policy

TWO_TEAMS = {
    "arrival_rate": 1.5,
    "servers": {"day": {"rate": 1, "count": {"counts": [4, 0], "every": 20}}, "always": 2},
    "routes": [["day"], ["always"]],
}


def test_the_share_that_finds_no_free_unit_is_known_by_period():
    """Jobs leave at the rate 1 whether or not they wait, so the number present is Poisson."""
    server = {"count": {"counts": [90, 115, 105], "every": 2}}
    network = one_server({"rates": [80, 120, 100], "every": 2}, server, patience=1)
    sample = Sampler(network, 32, np.random.SeedSequence(0)).draw(
        fixed_policy(network, "rules").controller(), 1_500_000, 10**6
    )
    jobs, _, _, factor = sample.states().T.reshape(4, 32, -1)
    on_duty, counted = (
        np.rint(factor * 310 / 3),
        (sample.moves == 0) & (sample.durations.cumsum(1) > 12),
    )
    for count, truth in {90: 0.4852, 115: 0.2249, 105: 0.5630}.items():
        own = counted & (on_duty == count)
        shares = (own & (jobs >= count)).sum(axis=1) / own.sum(axis=1)
        assert abs(shares.mean() - truth) < 4 * shares.std(ddof=1) / 32**0.5 < 0.04


def forward(rate, counts, every, preemptive, most=45):
    """Each period's mean waiting jobs and busy units, in M/M/c(t) with a mean service of 1."""
    states = [(waiting, busy) for waiting in range(most) for busy in range(max(counts) + 1)]
    number, values = {state: n for n, state in enumerate(states)}, np.array(states)

    def settled(waiting, busy, count):
        after = min(waiting + busy, count if preemptive else max(count, busy))
        return number[min(waiting + busy - after, most - 1), after]

    steps = []
    for count in counts:
        both = np.zeros((len(states) + 2,) * 2)
        both[:-2, -2:], change = values / every, np.zeros((len(states),) * 2)
        for (waiting, busy), n in number.items():
            both[n, settled(waiting + 1, busy, count)] += rate
            both[n, settled(waiting, max(busy - 1, 0), count)] += busy
            both[n, n] -= rate + busy
            change[n, settled(waiting, busy, count)] = 1
        steps.append(change @ linalg.expm(every * both)[:-2])
    shares, found = np.eye(len(states))[0], []
    for step in steps * 60:
        shares, means = np.split(shares @ step, [len(states)])
        found.append(means)
    return np.array(found[-len(counts) :]).T


@pytest.mark.parametrize("preemptive", [True, False])
def test_a_roster_follows_the_forward_equations(preemptive):
    counts, rate = [4, 0, 2], 1.2
    server = {"count": {"counts": counts, "every": 1.5}, "preemptive": preemptive, "wage": 2}
    waiting, busy = forward(rate, counts, 1.5, preemptive)
    result = evaluate(one_server(rate, server), "rules", 600_000, percentiles=True)
    jobs = (waiting + busy).mean()
    truths = {"mean_jobs": jobs, "waiting_time": waiting.mean() / rate, "cost": jobs + 2 * 2}
    assert result.stability == "stable"
    assert_covers(result.scores, truths)
    assert result.utilisation == pytest.approx([busy.mean() / 2], abs=0.005)
    assert [row["units"] for row in result.periods] == counts
    occupancy = [busy[0] / 4, None, busy[2] / 2]
    assert [row["occupancy"] for row in result.periods] == pytest.approx(occupancy, abs=0.005)


@pytest.mark.parametrize("seed", range(16))
def test_jobs_are_conserved_and_units_keep_to_their_shifts(seed):
    network = load_network(random_shifts(seed))
    topology, policy = network.topology, some_policy(network, seed)
    if seed % 4 == 0:
        policy = fixed_policy(network, "allocation")
    elif seed % 4 == 1:
        policy = fixed_policy(network, "rules", routing="power_of_d", assignment="longest_idle")
    path = simulate(network, policy, 5000, seed)
    states, totals = path.states(), path.totals
    jobs, units = topology.jobs(states), topology.layout.units.of(states)
    sent = np.bincount(topology.option_queue, totals.routed[0], topology.n_buffers + 1)[:-1]
    served = np.bincount(topology.activity_queue, totals.moves[0, topology.n_options :])
    last = np.eye(topology.n_buffers + 1)[[path.targets[0, -1], path.sources[0, -1]], :-1]
    assert (sent - served - totals.lost[0]).tolist() == (jobs[-1] + last[0] - last[1]).tolist()

    on_duty = np.tile(topology.mean_units, (len(states), 1))
    on_duty[:, topology.rostered] *= states[:, topology.n_columns - len(topology.rostered) :]
    assert totals.duty_time[0] == pytest.approx(path.durations[0] @ on_duty)
    busy = units @ np.eye(topology.n_servers)[topology.activity_server]
    is_over = busy > on_duty.round()
    assert not is_over[:, topology.preemptive].any()
    done = path.moves[0, :-1, None] == topology.n_options + np.arange(topology.n_activities)
    starts = (np.diff(units, axis=0) + done > 0) & is_over[1:, topology.activity_server]
    assert not starts.any()
    if not policy.rule().may_idle:
        has_job = topology.waiting(states) @ topology.server_buffers.T > 0
        assert not ((busy < on_duty.round()) & has_job).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_saved_state_goes_on_with_its_shift_and_its_deadlines(seed):
    network = load_network(random_shifts(seed))
    controller = fixed_policy(network, "rules").controller()
    unbroken, resumed = (Sampler(network, 2, np.random.SeedSequence(own)) for own in (0, 1))
    unbroken.draw(controller, 700, 10**6)
    resumed.load_state(unbroken.state())
    one, other = (own.draw(controller, 700, 10**6) for own in (unbroken, resumed))
    assert np.array_equal(one.moves, other.moves)
    assert np.array_equal(one.durations, other.durations)


@pytest.mark.parametrize("routing", ["least_delay", "shortest_queue", "power_of_d"])
def test_a_rule_sends_no_job_to_a_team_that_is_off_duty(routing):
    network = load_network(TWO_TEAMS)
    assert network.topology.column_names[-1] == "count of day over its mean"
    policy = fixed_policy(network, "rules", routing=routing)
    assert policy([[0, 9, 0, 1, 0], [0, 9, 0, 1, 2]])[:, 0].tolist() == [0, 1]


def test_capacity_is_of_the_mean_count_and_the_peak_of_the_thinnest_shift():
    found = analyse(load_network(TWO_TEAMS))
    assert (found["capacity"], found["busiest_period"]) == (pytest.approx(4), 1)
    assert found["peak_load"] == pytest.approx(0.75, rel=1e-4)
    assert analyse(load_network(TWO_TEAMS, {"routes": [["day"]]}))["peak_load"] == np.inf


def test_a_roster_that_does_not_repeat_is_scored_at_its_last_count():
    count = {"counts": [9, 1], "every": 1e9, "repeat": False}
    result = evaluate(one_server(0.5, {"count": count}), "rules", 200_000)
    assert_covers(result.scores, {"system_time": 2})


def test_a_reserve_never_holds_back_a_whole_shift():
    pool = {"rate": 1, "count": {"counts": [9, 1], "every": 20}, "preemptive": False}
    streams = {name: {"arrival_rate": 0.2, "routes": [["pool"]]} for name in "ab"}
    network = load_network({"servers": {"pool": pool}, "streams": streams})
    states = simulate(
        network, IndexPolicy(network, np.full(parameter_count(network.topology), 3.0)), 3000
    ).states()
    assert not ((states[:, :2].sum(axis=1) > 0) & (states[:, 2:4].sum(axis=1) == 0)).any()


def test_a_saved_allocation_places_the_units_of_the_network_that_it_runs_on():
    description = random_pools(0)
    policy = fixed_policy(load_network(description), "allocation")
    smaller = load_network(description, {"servers.p0.count": 2})
    units = smaller.topology.layout.units.of(simulate(smaller, policy, 3000).states())
    assert units[:, smaller.topology.activity_server == 0].sum(axis=1).max() == 2


@pytest.mark.parametrize(("learner", "preemptive"), [("td_pi", True), ("ppo", False)])
def test_a_learner_finds_that_a_team_is_off_duty(learner, preemptive):
    """It starts as back-pressure, which sends jobs to the shorter queue at night too."""
    network = load_network(TWO_TEAMS, {"preemptive": preemptive})
    start, end = (
        evaluate(network, trained(learner, network, iterations).policy(), 50_000, episodes=8)
        for iterations in (0, 12)
    )
    assert end.cost + end.cost_ci95 < start.cost
