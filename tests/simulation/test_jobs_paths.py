import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.policies.rules import routing, scheduling
from rl_routing.simulation.sampler import Sampler
from tests.helpers import assert_agrees, random_description, random_queues

OTHERS = ["backpressure", "bernoulli", "least_loaded", "priority"]


def some_policy(network, seed):
    if seed % 3 == 2:
        return fixed_policy(network, OTHERS[seed // 3 % 4])
    rules = {"routing": routing.NAMES[seed % 4], "scheduling": scheduling.NAMES[seed // 2 % 6]}
    return fixed_policy(network, "rules", **rules)


@pytest.mark.parametrize("seed", range(30))
def test_jobs_are_conserved_and_units_keep_to_the_rules(seed):
    network = load_network(random_queues(seed))
    topology, policy = network.topology, some_policy(network, seed)
    path = simulate(network, policy, 6000, seed, shield=5 if seed % 5 == 4 else None)
    states, times, totals = path.states(), path.durations[0], path.totals
    jobs, waiting = topology.jobs(states), topology.waiting(states)
    assert waiting.min() >= 0
    assert (jobs <= topology.buffer_room).all()
    assert totals.job_time[0] == pytest.approx(times @ jobs)
    assert path.holding_costs()[0] == pytest.approx(jobs @ topology.buffer_cost, abs=1e-9)
    assert path.loss_costs().sum() == pytest.approx(totals.lost[0] @ topology.loss_cost)
    sent = np.bincount(topology.option_queue, totals.routed[0], topology.n_buffers + 1)[:-1]
    served = np.bincount(topology.activity_queue, totals.moves[0, topology.n_options :])
    last = np.eye(topology.n_buffers + 1)[[path.targets[0, -1], path.sources[0, -1]], :-1]
    assert (sent - served - totals.lost[0]).tolist() == (jobs[-1] + last[0] - last[1]).tolist()
    if topology.shows_units:
        units = states[:, topology.n_buffers :][:, : topology.n_activities]
        busy = units @ np.eye(topology.n_servers)[topology.activity_server]
        assert (busy <= topology.units).all()
        assert totals.busy_time[0] == pytest.approx(times @ units, abs=1e-6)
        if not policy.rule().may_idle and seed % 5 < 4:
            assert not ((busy < topology.units) & (waiting @ topology.server_buffers.T > 0)).any()
        # Without preemption, a unit leaves an activity only when its job is done.
        done = path.moves[0, :-1, None] == topology.n_options + np.arange(topology.n_activities)
        assert (np.diff(units, axis=0) + done >= 0)[
            :, ~topology.preemptive[topology.activity_server]
        ].all()


@pytest.mark.parametrize("seed", range(12))
def test_the_unit_of_time_and_the_threads_change_nothing(seed):
    slow, fast = (
        evaluate(
            network,
            some_policy(network, seed),
            20_000,
            episodes=4,
            threads=threads,
            initial_backlog=400,
            percentiles=True,
        )
        for unit, threads in ((1, 1), (1e-3, 2))
        for network in [load_network(random_queues(seed, unit))]
    )
    assert (fast.mean_jobs, fast.loss_share) == pytest.approx(
        (slow.mean_jobs, slow.loss_share), rel=1e-6
    )
    assert fast.streams["a0"]["waiting_time"] == pytest.approx(
        slow.streams["a0"]["waiting_time"] / 1000, rel=1e-6, abs=1e-12
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_function_is_scored_as_the_rule_that_it_copies(seed):
    network = load_network(random_queues(seed))
    rule = fixed_policy(network, "rules", routing=routing.NAMES[seed % 4], scheduling="max_weight")
    own, copied = (evaluate(network, policy, 200_000, seed) for policy in (rule, lambda x: rule(x)))
    assert (
        abs(own.cost - copied.cost) < 2 * np.hypot(own.cost_ci95, copied.cost_ci95) < 0.2 * own.cost
    )


@pytest.mark.parametrize("seed", range(4))
def test_following_every_job_gives_what_counting_them_does(seed):
    network = load_network(random_description(seed, own_rates=True), {"load": 0.5})
    followed = fixed_policy(network, "rules", routing="shortest_queue", scheduling="c_mu")
    counted = evaluate(network, lambda x: followed(x), 300_000)
    assert_agrees(
        evaluate(network, followed, 300_000, 1), counted.system_time, counted.system_time_ci95 / 2
    )


@pytest.mark.parametrize(
    ("network", "other"), [("bridge", "ssp"), ("call_centre", "priority"), ("cluster", "gsp")]
)
def test_policies_see_the_same_arrivals(network, other):
    def arrival_times(policy):
        path = simulate(network, policy, 3000, seed=4)
        return np.cumsum(path.durations[0])[path.moves[0] < path.topology.n_options][:500]

    assert arrival_times("rules") == pytest.approx(arrival_times(other))


@pytest.mark.parametrize("seed", range(8))
def test_the_logical_state_is_enough_to_go_on(seed):
    network = load_network(random_queues(seed))
    unbroken, controller = (
        Sampler(network, 3, np.random.SeedSequence(0)),
        some_policy(network, seed).controller(),
    )
    for events in (3, 9000, 500):
        unbroken.draw(controller, events, restart_at=9)
        resumed = Sampler(network, 3, np.random.SeedSequence(1))
        resumed.load_state(unbroken.state())
        one, other = (
            sampler.draw(controller, 900, restart_at=9) for sampler in (unbroken, resumed)
        )
        assert np.array_equal(one.states(), other.states())
        assert np.array_equal(one.durations, other.durations)
        assert np.array_equal(one.totals.busy_time, other.totals.busy_time)
        jobs = network.topology.jobs(one.states()).sum(axis=1)
        assert (
            one.weighted_jobs(np.ones(network.topology.n_buffers)).ravel().tolist() == jobs.tolist()
        )
        assert one.totals.job_time.sum() == pytest.approx(one.durations.ravel() @ jobs)


@pytest.mark.parametrize(("name", "column"), [("job_places", 0), ("job_places", 2), ("phase", 0)])
def test_a_state_that_does_not_fit_is_refused(name, column):
    sampler = Sampler(load_network("call_centre"), 2, np.random.SeedSequence(0))
    sampler.draw(fixed_policy("call_centre", "rules").controller(), 500, 1000)
    saved = sampler.state()
    saved[name][:, column] += 99
    with pytest.raises(ValueError, match="out of range"):
        sampler.load_state(saved)


def test_a_choice_after_service_sees_the_state_without_its_job():
    network = {
        "servers": {"a": 1, "b": 1e-3, "c": 5},
        "queues": {
            "first": {"served_by": "a", "next": ["rare", "usual"], "room": 1},
            "rare": {"served_by": "b"},
            "usual": {"served_by": "c"},
        },
        "streams": {"jobs": {"arrival_rate": 1, "enters": "first"}},
    }
    result = evaluate(
        network, lambda x: np.column_stack([1 + 0 * x[:, 0], x[:, 0], 1 - x[:, 0], x]), 4000
    )
    assert result.route_share == [1, 0, 1]


def test_overload_where_nothing_is_lost_diverges():
    queues = {"safe": {"served_by": "a", "room": 5, "next": "open"}, "open": {"served_by": "b"}}
    network = {"servers": {"a": 2, "b": 1}, "queues": queues, "enters": "safe", "arrival_rate": 3}
    assert evaluate(network, "rules", 400_000).stability == "diverged"


def test_an_attribute_without_a_meaning_says_so():
    sample = simulate("n_model", "rules", 10)
    for holder, name in [
        *((sample.topology, n) for n in ("buffer_route", "n_routes", "buffer_server")),
        (sample, "serving"),
    ]:
        with pytest.raises(AttributeError, match=name):
            getattr(holder, name)


@pytest.mark.parametrize("source", ["call_centre", random_queues(3)], ids=["call_centre", "random"])
def test_gymnasium_pays_the_cost_that_evaluate_measures(source):
    env = gymnasium.make("rl_routing/Routing-v0", network=source, jobs=3000, idling=True).unwrapped
    check_env(env, skip_render_check=True)
    (_, info), paid, truncated = env.reset(seed=0), 0.0, False
    while not truncated:
        if 100 < info["arrivals"] < 103:
            env = copy.deepcopy(env)
        observation, reward, _, truncated, info = env.step(info["action_mask"].argmax())
        assert env.observation_space.contains(observation)
        paid -= reward
    first_legal = env.as_policy(lambda _, masks: masks.argmax(axis=1))
    costs = evaluate(source, first_legal, 3000 * 10, episodes=10, warmup=0).episodes["cost"]
    assert abs(paid / info["time"] - np.mean(costs)) < 4 * np.std(costs, ddof=1) < np.mean(costs)
