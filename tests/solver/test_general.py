"""The general solver, against closed forms, a linear program and the simulator."""

import pickle
import time
from dataclasses import replace

import numpy as np
import pytest

from rl_routing import Network, evaluate, fixed_policy, load_network
from rl_routing.network.model.times import Distribution
from rl_routing.policies.shield import Shielded
from rl_routing.runs.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from rl_routing.solver.general.counting import count_states
from rl_routing.solver.general.problem import GeneralProblem
from rl_routing.solver.general.states import States
from rl_routing.solver.merged.value_iteration import MergedProblem
from rl_routing.solver.optimum import solve
from rl_routing.solver.policy import Optimal, OptimalSettings
from rl_routing.support import catalogue
from rl_routing.support.errors import NotApplicableError
from tests.helpers import assert_agrees
from tests.processes import in_another_process
from tests.solver.small_networks import (
    SMALL_CALL_CENTRE,
    optimum_by_linear_program,
    random_network,
)

STATES = 10**6


def optimal(source, seconds=None, **changes):
    defaults = catalogue.algorithm("optimal")
    settings = {key: defaults[key] for key in OptimalSettings.model_fields} | changes
    network = source if isinstance(source, Network) else load_network(source)
    return Optimal(network, 1, seconds, OptimalSettings(**settings))


def solved(source, seconds=None, **changes):
    policy = optimal(source, seconds, **changes)
    policy.ready()
    return policy


def pool(count, arrival_rate, preemptive=False, **queue):
    return {
        "servers": {"pool": {"count": count, "rate": 1, "preemptive": preemptive}},
        "queues": {"line": {"served_by": "pool"} | queue},
        "streams": {"jobs": {"enters": "line", "arrival_rate": arrival_rate}},
    }


@pytest.mark.parametrize(
    ("source", "expected"),
    [("slow_server", 1.2803), ("n_model", 46.16), (SMALL_CALL_CENTRE, 18.936)],
    ids=["slow_server", "n_model", "small_call_centre"],
)
def test_reference_values(source, expected):
    found = solved(source).parameters()
    assert found["settled"]
    assert found["capped_cost"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("preemptive", [False, True])
@pytest.mark.parametrize(
    "queue",
    [
        {},
        {"patience": 2, "loss_cost": 3},
        {"patience": 2, "loss_cost": 3, "holding_cost": 0},
        {"room": 9, "loss_cost": 30},
        {"room": 5, "loss_cost": 1, "holding_cost": 0},
    ],
    ids=["Erlang C", "Erlang A", "only abandoning costs", "M/M/c/K", "Erlang B"],
)
def test_one_pool_is_its_birth_death_chain(queue, preemptive):
    jobs = np.arange(queue.get("room", 300) + 1)
    abandoning = np.maximum(jobs - 5, 0) / queue.get("patience", np.inf)
    probabilities = np.cumprod([1, *(4 / (np.minimum(jobs, 5) + abandoning)[1:])])
    probabilities /= probabilities.sum()
    lost = abandoning @ probabilities + 4 * probabilities[-1]
    expected = (
        queue.get("holding_cost", 1) * jobs @ probabilities + queue.get("loss_cost", 0) * lost
    )
    found = solve(load_network(pool(5, 4, preemptive, **queue)), 1e-5, STATES)
    assert expected * (1 - 3e-5) < found.cost <= expected * (1 + 1e-9)
    assert (found.cap is None) == ("room" in queue)


def test_a_large_pool_does_not_settle_before_it_fills():
    found = solve(load_network(pool(200, 60, preemptive=True)), 1e-3, STATES)
    assert found.cost == pytest.approx(60, rel=1e-3)


def test_jacksons_product_form():
    """With one holding cost and one queue at each server, idling gains nothing."""
    queues = {
        "work": {"served_by": "a", "next": {"check": 0.8, "work": 0.1}},
        "check": {"served_by": "b", "next": {"work": 0.25}},
    }
    streams = {"parts": {"enters": {"work": 0.5}, "arrival_rate": 0.7}}
    found = solved({"servers": {"a": 1, "b": 0.6}, "queues": queues, "streams": streams})
    jobs = sum(load / (1 - load) for load in (0.5, 0.4 / 0.6))
    assert found.parameters()["capped_cost"] == pytest.approx(jobs, rel=1e-3)
    assert found.parameters()["capped_system_time"] == pytest.approx(jobs / 0.35, rel=1e-3)


def test_both_solvers_agree_on_routes_written_as_queues():
    servers = {"a": 1, "b": 0.7, "c": 0.9}
    routes = {"servers": servers, "arrival_rate": 0.8, "routes": [["a", "b"], ["c", "a"]]}
    queues = {
        "a1": {"served_by": "a", "next": "b2"},
        "b2": {"served_by": "b"},
        "c1": {"served_by": "c", "next": "a2"},
        "a2": {"served_by": "a"},
    }
    streams = {"jobs": {"enters": ["a1", "c1"], "arrival_rate": 0.8}}
    merged = MergedProblem(load_network(routes), 12)
    as_queues = load_network({"servers": servers, "queues": queues, "streams": streams})
    general = GeneralProblem(as_queues, 12, STATES)
    for problem in (merged, general):
        problem.solve(1e-7, 1, lambda: True)
    assert general.lower == pytest.approx(merged.lower, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_a_linear_program(seed):
    network = load_network(random_network(seed, bounded=True))
    expected = optimum_by_linear_program(network)
    assert solve(network, 1e-6, STATES).cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_capped_value_rises_and_states_are_counted(seed):
    network, problem, values = load_network(random_network(seed)), None, []
    for cap in (1, 2, 4, 7):
        problem = GeneralProblem(network, cap, STATES, problem)
        problem.solve(1e-7, 1, lambda: True)
        values.append(problem.lower)
        assert count_states(network.topology, cap, STATES) == len(problem.values)
    assert (np.diff(values) > -1e-6).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_simulated_policy_costs_what_the_solver_says(seed):
    description = random_network(seed, bounded=seed < 3)
    policy = solved(description)
    cost = policy.parameters()["capped_cost"]
    assert_agrees(evaluate(description, policy.ready(), 3e5, seed), cost, 1e-3 * cost, "cost")


@pytest.mark.parametrize("source", ["slow_server", SMALL_CALL_CENTRE], ids=["slow", "calls"])
def test_the_reference_policies_in_the_simulator(source):
    policy = solved(source)
    cost = policy.parameters()["capped_cost"]
    assert_agrees(evaluate(source, policy.ready(), 1e6), cost, 1e-3 * cost, "cost")


def test_the_slow_server_waits_for_a_queue():
    policy = fixed_policy("slow_server", "optimal").ready()
    fast_is_busy = [[jobs, 1, 0] for jobs in range(2, 8)]
    uses_slow = policy(fast_is_busy)[:, -1]
    assert uses_slow[0] == 0
    assert uses_slow[-1] == 1
    assert (np.diff(uses_slow) >= 0).all()


def test_cheap_jobs_that_fill_the_cap_do_not_pass_for_settled():
    """Up to a cap of some hundreds, it is cheapest never to serve `cheap`."""
    queues = {
        "cheap": {"served_by": "a", "holding_cost": 0.001, "next": "dear"},
        "dear": {"served_by": "b", "room": 2},
        "lossy": {"served_by": "c", "room": 1, "loss_cost": 500},
    }
    streams = {name: {"enters": name, "arrival_rate": 0.3} for name in ("cheap", "lossy")}
    network = load_network(
        {"servers": dict.fromkeys("abc", 1), "queues": queues, "streams": streams}
    )
    lossy = (1 + 500 * 0.3) * 0.3 / 1.3
    assert solve(network, 1e-3, STATES).cost > lossy + 0.15


def test_the_handover_is_too_rare_to_matter():
    """Back-pressure gives jobs to the slow units, which then keep them for long."""
    description = {
        "preemptive": False,
        "servers": {"fast": {}, "slow": {"count": 3}},
        "queues": {"line": {"served_by": {"fast": 1, "slow": 0.002}}},
        "streams": {"jobs": {"enters": "line", "arrival_rate": 0.35}},
    }
    assert_agrees(evaluate(description, "optimal", 1e6), 0.35 / 0.65, measure="cost")


def test_parameters_name_only_what_is_minimised():
    def known(source):
        found = solved(source).parameters()
        return {key for key, value in found.items() if value is not None} - {"settled", "states"}

    costs, cap = {"capped_cost", "capped_holding_cost"}, {"cap", "handover"}
    assert known("parallel") == known("slow_server") == costs | cap | {"capped_system_time"}
    assert known(pool(2, 1, patience=1)) == costs | cap
    assert known(pool(2, 1, room=3, loss_cost=5)) == {"capped_cost"}


def test_only_a_capped_solution_is_shielded():
    assert isinstance(optimal("slow_server").ready(), Shielded)
    assert not isinstance(optimal(pool(2, 1, room=3, loss_cost=5)).ready(), Shielded)


@pytest.mark.parametrize("bounded", [False, True])
def test_the_policy_survives_a_checkpoint_and_a_pickle(bounded, tmp_path):
    description = random_network(4, bounded)
    first, second = solved(description), optimal(description)
    save_checkpoint(tmp_path / "checkpoint.npz", Checkpoint(first.state(), None, []))
    second.load_state(load_checkpoint(tmp_path / "checkpoint.npz").state)
    assert second.parameters() == first.parameters()
    policies = first.ready(), second.ready(), pickle.loads(pickle.dumps(first.ready()))
    assert len({evaluate(description, policy, 2e4).cost for policy in policies}) == 1
    with pytest.raises(ValueError, match="do not fit"):
        second.load_state(first.state() | {"values": np.zeros(3)})


def test_it_says_which_budget_ended_it():
    by_memory, by_time = solved("n_model", megabytes=1), solved(SMALL_CALL_CENTRE, seconds=1e-9)
    assert 0 < by_memory.parameters()["capped_cost"] < 46
    assert "memory budget (algorithm.megabytes) at a cap of" in by_memory.warnings()[0]
    assert by_time.parameters()["capped_cost"] < 18.9
    assert "time budget (budget.seconds), before" in by_time.warnings()[0]


def test_all_is_compiled_before_the_clock_starts():
    code = """
from rl_routing.network.files.description import build_network
from rl_routing.solver.optimum import compile_kernels, solve
from rl_routing.solver.general import evaluation, greedy, problem

def signatures():
    parts = [p for module in (evaluation, greedy, problem) for p in vars(module).values()]
    return sum(len(getattr(part, "signatures", ())) for part in parts)

compile_kernels(problem.GeneralProblem)
result = [signatures()]
for description in given:
    solve(build_network(description, "random"), 1e-2, 10**6)
result.append(signatures())
"""
    before, after = in_another_process(code, [random_network(seed) for seed in range(6)])
    assert before == after > 0


def steady(name):
    network = load_network(name)
    topology = replace(network.topology, varying_streams=())
    services = (Distribution(),) * topology.n_servers
    return replace(network, topology=topology, profiles=(), services=services)


def test_what_it_cannot_solve_is_refused_at_once():
    started = time.process_time()
    for network, reason in [
        ("five_by_five", "needs steady arrival rates"),
        ("grid", "too large"),
        ("hospital", "too large"),
        (steady("call_centre"), "too large"),
        (pool(4000, 3900), "too large"),
        (pool(2, 1, holding_cost=0), "costs nothing to leave jobs there"),
    ]:
        with pytest.raises(NotApplicableError, match=reason):
            optimal(network)
    assert time.process_time() - started < 10


def test_only_arrivals_and_rework_lead_to_later_states():
    """Sweeps rely on it for their speed."""
    queues = {
        "last": {"served_by": "a"},
        "first": {"served_by": "a", "next": ["middle", "last"]},
        "middle": {"served_by": "a", "next": "last"},
    }
    streams = {"jobs": {"enters": "first", "arrival_rate": 0.1}}
    topology = load_network({"servers": {"a": 1}, "queues": queues, "streams": streams}).topology
    last, first, middle = States(topology, 3).strides
    assert last < middle < first
