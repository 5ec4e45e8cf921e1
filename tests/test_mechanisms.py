"""Every mechanism against every user of the model: it agrees with the job kernel, or refuses."""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from rl_routing import NotApplicableError, TensorSimulator, evaluate, fixed_policy, load_network
from rl_routing.evaluation import evaluate as evaluation
from rl_routing.evaluation.control_variate.fit import fit_values
from rl_routing.evaluation.horizon import Horizon
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.product_form import is_exact
from rl_routing.network.analysis.summary import analyse
from rl_routing.network.model.mechanisms import ENDING, GENERAL_TIMES, SCHEDULES, Mechanism
from rl_routing.policies.function import as_policy
from rl_routing.runs.settings import parse_settings
from rl_routing.simulation.backends import backend_for
from rl_routing.solver.optimum import solve
from rl_routing.support import catalogue
from rl_routing.support.intervals import half_width
from rl_routing.training.algorithms import build_algorithm, locate
from tests.helpers import SMALL, new_run, trained

JOBS = 200_000
SERVERS = {"a": {"rate": 1.5}, "b": {"rate": 1}}
ROUTES = {"arrival_rate": 1.2, "loss_cost": 4, "routes": [["a"], ["b"]], "servers": SERVERS}


def with_a(**keys):
    return ROUTES | {"servers": SERVERS | {"a": SERVERS["a"] | keys}}


def queues(enters, **own):
    both = {name: {"served_by": name, "loss_cost": 4} | own.get(name, {}) for name in SERVERS}
    return {"arrival_rate": 1.2, "servers": SERVERS, "queues": both, "enters": enters}


NETWORKS = {
    None: ROUTES,
    Mechanism.JUNCTIONS: queues(["a", "b"], a={"next": {"b": 0.2}}),
    Mechanism.POOLS: with_a(count=2, rate=0.75),
    Mechanism.SHARED_QUEUES: queues(["a", "b"], a={"served_by": ["a", "b"]}),
    Mechanism.NO_PREEMPTION: with_a(preemptive=False),
    Mechanism.ROOMS: with_a(room=2),
    Mechanism.PATIENCE: ROUTES | {"patience": 2, "holding_cost": 1},
    Mechanism.TURNING_AWAY: queues(["a", "b", "exit"]),
    Mechanism.PROFILES: ROUTES | {"arrival_rate": {"rates": [0.4, 2], "every": 10}},
    Mechanism.GENERAL_SERVICE: with_a(scv=3),
    Mechanism.GENERAL_GAPS: ROUTES | {"scv": 3},
    Mechanism.WAITING_COSTS: with_a(wage=0.3) | {"waiting_cost": 2, "holding_cost": 0.2},
    Mechanism.ROSTERS: with_a(count={"counts": [1, 0, 1, 1], "every": 2}, rate=2, wage=0.3),
    Mechanism.DAYS: ROUTES | {"duration": 200},
    Mechanism.REPLAYS: ROUTES | {"arrival_rate": None, "arrival_times": np.arange(200).tolist()},
    Mechanism.GENERAL_PATIENCE: ROUTES | {"patience": {"mean": 2, "sd": 1}, "holding_cost": 1},
}
NEEDED = {Mechanism.REPLAYS: Mechanism.DAYS, Mechanism.GENERAL_PATIENCE: Mechanism.PATIENCE}
NOT_MARKOVIAN = (*SCHEDULES, *GENERAL_TIMES, *ENDING)
REFUSED = {
    "gsp_pi": set(Mechanism)
    - {Mechanism.GENERAL_SERVICE, Mechanism.GENERAL_GAPS, Mechanism.WAITING_COSTS},
    "model_based": SCHEDULES | ENDING,
    **dict.fromkeys(("a2c", "dqn", "nn_pi"), ENDING | {Mechanism.ROSTERS}),
    "pathwise": {Mechanism.POOLS, Mechanism.SHARED_QUEUES, Mechanism.NO_PREEMPTION, *NOT_MARKOVIAN},
}
every_mechanism = pytest.mark.parametrize("mechanism", [None, *Mechanism], ids=str)


@cache
def network_with(mechanism):
    network = load_network(NETWORKS[mechanism])
    others = {Mechanism.JUNCTIONS, NEEDED.get(mechanism)}
    assert network.mechanisms - others == {mechanism} - {None, Mechanism.JUNCTIONS}
    return network


@cache
def by_job_kernel(mechanism):
    """`rules` always follows every job."""
    network = network_with(mechanism)
    policy = fixed_policy(network, "rules", routing="bernoulli")
    return evaluate(network, policy, JOBS, seed=1, control_variate=False)


def assert_close(value, result, name="cost", half=0.0):
    error = np.hypot(half, result.plain[f"{name}_ci95"])
    assert abs(value - result.plain[name]) < 2 * error < 0.1 * value


@every_mechanism
def test_the_counts_kernel(mechanism):
    network = network_with(mechanism)
    if backend_for(network).follows_jobs:
        assert mechanism not in (None, Mechanism.GENERAL_SERVICE, Mechanism.WAITING_COSTS)
        return
    counted = evaluate(network, "bernoulli", JOBS, control_variate=False)
    assert_close(counted.cost, by_job_kernel(mechanism), half=counted.cost_ci95)


@every_mechanism
def test_the_tensor_simulator(mechanism):
    network = network_with(mechanism)
    if mechanism in REFUSED["pathwise"]:
        with pytest.raises(NotApplicableError, match="tensor simulator needs"):
            TensorSimulator(network)
        return
    policy = fixed_policy(network, "rules", routing="bernoulli")
    module = torch.nn.Linear(2, network.topology.n_choices)
    module.weight.data[:], module.bias.data[:] = 0, torch.tensor(policy([[1, 1]])[0])
    simulator = TensorSimulator(network, 512)
    _, rollout = simulator.run(module, 150), simulator.run(module, 300)
    costs, times = rollout.costs.sum(1).numpy(), rollout.durations.sum(1).numpy()
    cost = costs.sum() / times.sum()
    half = half_width((costs - cost * times) / times.mean())
    assert_close(cost, by_job_kernel(mechanism), half=half)


@every_mechanism
def test_the_formulas(mechanism):
    network, simulated = network_with(mechanism), by_job_kernel(mechanism)
    found = analyse(network)
    if found["bernoulli_system_time"] is not None:
        assert_close(found["bernoulli_system_time"], simulated, "system_time")
    if (
        not network.topology.can_lose.any() and not network.duration
    ):  # the load is as if no job were lost
        assert capacity(network).load < max(simulated.utilisation) + 0.01
    if not (network.topology.can_lose.any() or network.topology.shares_queues or network.duration):
        assert found["server_loads"] == pytest.approx(simulated.utilisation, abs=0.01)


@every_mechanism
def test_the_control_variate(mechanism, monkeypatch):
    monkeypatch.setattr(evaluation, "MOST_SPREAD", np.inf)  # also where it gains little
    network = network_with(mechanism)
    jobs = 5 * JOBS // 4  # a lost job is one event, and it is tried only with enough events
    result = evaluate(network, fixed_policy(network, "rules", routing="bernoulli"), jobs)
    assert bool(result.controlled) == (mechanism not in NOT_MARKOVIAN)
    assert_close(result.cost, by_job_kernel(mechanism), half=result.cost_ci95)


@every_mechanism
def test_the_solvers(mechanism):
    """The merged one takes the network without a mechanism, and the general one the others."""
    network = network_with(mechanism)
    if mechanism in NOT_MARKOVIAN:
        with pytest.raises(NotApplicableError):
            solve(network, 1e-3, 10**6)
        return
    result = evaluate(network, "optimal", JOBS, control_variate=False)
    assert_close(solve(network, 1e-3, 10**6).cost + network.topology.wages, result)


@every_mechanism
@pytest.mark.parametrize("name", [name for name in SMALL if name != "search"])  # it reads no path
def test_the_learners(name, mechanism):
    """The path that a learner reads has the cost of the policy that it was drawn under."""
    network = network_with(mechanism)
    if mechanism in REFUSED.get(name, ENDING):
        with pytest.raises(NotApplicableError, match=f"algorithm={name} needs"):
            new_run(name, network)
        return
    trainer = trained(name, network, 1)
    result = evaluate(network, trainer.learner.exploring_policy(), 10_000, control_variate=False)
    if name == "pathwise":
        sample = trainer.sampler.simulator.run(trainer.learner.model, 1000)
        costs = (sample.costs.sum(1) / sample.durations.sum(1)).double().numpy()
    else:
        controller = as_policy(network.topology, trainer.learner.exploring_policy()).controller()
        sample = trainer.sampler.draw(controller, 50_000, 10**6)
        costs = (sample.holding_costs() * sample.durations + sample.loss_costs()).sum(axis=1)
        costs /= sample.durations.sum(axis=1)
    # One long episode, as GSP PI's, has about the error of the evaluation, which is as long.
    error = np.hypot(half_width(costs) or result.cost_ci95, result.cost_ci95)
    assert abs(costs.mean() - result.cost) < 2 * error
    trainer.learner.update(sample, np.random.default_rng(0))
    assert evaluate(network, trainer.policy(), 20_000, shield=30).stability != "diverged"


def test_a_mechanism_that_is_only_in_the_enum_is_refused_everywhere():
    policy, network = fixed_policy(ROUTES, "bernoulli"), load_network(ROUTES)
    new = type("Member", (SimpleNamespace,), {"__hash__": object.__hash__})
    vars(network.topology)["mechanisms"] = frozenset({new(value=("no shifts", "has shifts"))})
    vars(network).pop("mechanisms", None)
    seed, controller = np.random.SeedSequence(0), policy.controller()
    assert fit_values(network, controller, Horizon(10**6, 40, 0.1), seed, 1, 1000) is None
    assert not is_exact(network)
    users = [lambda: backend_for(network)(network, 1, seed), lambda: solve(network, 1e-3, 10**6)]
    users += [lambda: capacity.__wrapped__(network), lambda: TensorSimulator(network)]
    for name in catalogue.names("algorithm"):
        settings = parse_settings({"algorithm_name": name, "algorithm": catalogue.algorithm(name)})
        users.append(partial(build_algorithm, locate(settings, False), settings, network))
    for user in users:
        with pytest.raises(NotApplicableError, match="no shifts, and this network has shifts"):
            user()
