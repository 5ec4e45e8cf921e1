"""The tensor simulator, against the compiled one and against closed forms."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

from rl_routing import InputError, NotApplicableError, TensorSimulator, load_network
from rl_routing.network.model.mechanisms import IN_TENSORS
from rl_routing.policies.function import FunctionPolicy
from rl_routing.simulation.sampler import Sampler
from rl_routing.simulation.tensor import operations
from tests.helpers import random_description, single_server
from tests.learners.stand_in_device import NAME, learners_on
from tests.solver.small_networks import random_single_servers

SEEDS = range(10)
NETWORKS = [random_single_servers(seed) for seed in SEEDS]
NETWORKS += [random_description(seed, own_rates=True, load=0.3) for seed in range(2)]
NETWORKS += [{"arrival_rate": 0.5, "servers": {"s": 1}, "routes": [["s"]], "waiting_cost": 2}]
NEVER = 10**6


def mlp(topology, seed=0, hidden=8):
    torch.manual_seed(seed)
    sizes = topology.n_buffers, hidden, topology.n_choices
    return nn.Sequential(nn.Linear(*sizes[:2]), nn.Tanh(), nn.Linear(*sizes[1:]), nn.Softplus())


class Formula(nn.Module):
    def __init__(self, formula):
        super().__init__()
        self.forward = formula


def constant(*weights):
    return Formula(lambda states: states.new_tensor(weights).expand(len(states), -1))


def rates_by_episode(sample):
    totals = sample.totals
    parts = totals.job_time, totals.busy_time, totals.moves, totals.lost, totals.abandoned
    return np.hstack([*parts, totals.routed]), totals.time


def assert_same_rates(one, other):
    """Each total over the time, within 4.5 standard errors of the ratio estimators."""
    means, variances = [], []
    for sums, time in map(rates_by_episode, (one, other)):
        means.append(mean := sums.sum(axis=0) / time.sum())
        variances.append(((sums - np.outer(time, mean)) / time.mean()).var(axis=0) / len(time))
    error = np.sqrt(sum(variances))
    assert (np.abs(means[0] - means[1]) <= 4.5 * error).all()
    assert np.median(error[means[0] > 0] / means[0][means[0] > 0]) < 0.03


def test_the_random_networks_have_every_supported_mechanism():
    topologies = [load_network(source).topology for source in NETWORKS]
    assert frozenset().union(*(own.mechanisms for own in topologies)) == IN_TENSORS
    assert any(own.n_routings > own.n_streams for own in topologies)
    assert any(own.server_room.min() < NEVER for own in topologies)


@pytest.mark.parametrize("source", NETWORKS, ids=range(len(NETWORKS)))
def test_it_agrees_with_the_compiled_simulator(source):
    network = load_network(source)
    module = mlp(network.topology)
    controller = FunctionPolicy(network.topology, module, pure=True).controller()
    sampler, simulator = Sampler(network, 128, np.random.SeedSequence(0)), TensorSimulator(network)
    # Both start empty, and take equally many steps.
    sample = simulator.record(module, 500, 25)
    assert_same_rates(sample, sampler.draw(controller, 128 * 500, 25))

    # The sample's path, replayed, gives its own totals and the simulator's state.
    totals, states = sample.totals, sample.states().reshape(*sample.moves.shape, -1)
    assert np.einsum("etq,et->eq", states, sample.durations) == pytest.approx(totals.job_time, 1e-4)
    assert sample.loss_costs().sum(axis=1) == pytest.approx(
        totals.lost @ network.topology.loss_cost
    )
    busy, units_at = np.zeros((500, network.topology.n_activities)), network.topology.n_buffers + 1
    for step, column, units in sample.column_changes(3):
        busy[step:, column - units_at] = units
    assert sample.durations[3] @ busy == pytest.approx(totals.busy_time[3], rel=1e-4)


def test_long_rows_are_summed_in_another_way_with_the_same_result(monkeypatch):
    network = load_network("six_class")
    module = constant(1, 1, *(2.0 ** -np.arange(0, 60, 10)))
    by_product = TensorSimulator(network, 16).run(module, 50).states
    monkeypatch.setattr(operations, "MOST_ROWS_BY_PRODUCT", 0)
    assert torch.equal(TensorSimulator(network, 16).run(module, 50).states, by_product)


def test_it_agrees_on_a_graph_that_is_routed_hop_by_hop():
    network = load_network("abilene", {"load": 0.2})
    module = mlp(network.topology)
    controller = FunctionPolicy(network.topology, module, pure=True).controller()
    compiled = Sampler(network, 256, np.random.SeedSequence(0)).draw(controller, 256 * 150, NEVER)
    sample = TensorSimulator(network).record(module, 150, NEVER)
    jobs = [own.totals.job_time.sum(axis=1) / own.totals.time for own in (sample, compiled)]
    error = np.sqrt((jobs[0].var() + jobs[1].var()) / 256)
    assert abs(jobs[0].mean() - jobs[1].mean()) < 4 * error < 0.1 * jobs[0].mean()


def mean_cost(simulator, module, share=False):
    simulator.run(module, 100, share)
    rollout = simulator.run(module, 300, share)
    costs, times = rollout.costs.sum(1).double(), rollout.durations.sum(1).double()
    mean = costs.sum() / times.sum()
    return mean.item(), ((costs - mean * times).std() / times.mean() / len(times) ** 0.5).item()


def test_the_cost_of_a_finite_queue_with_patience_is_the_closed_form():
    source = {"arrival_rate": 3, "servers": {"s": {"rate": 2, "room": 4}}, "routes": [["s"]]}
    network = load_network(source | {"patience": 2, "holding_cost": 1.5, "loss_cost": 5})
    jobs, waiting = np.arange(5), np.maximum(np.arange(5) - 1, 0)
    chance = np.cumprod([1, *(3 / (2 + waiting[1:] / 2))])
    chance /= chance.sum()
    expected = 1.5 * chance @ jobs + 5 * (3 * chance[-1] + chance @ waiting / 2)
    cost, error = mean_cost(TensorSimulator(network, 2048), constant(1, 1))
    assert abs(cost - expected) < 4 * error < 0.02 * expected


def test_a_shared_server_is_processor_sharing():
    """Sharing in proportion to the jobs holds ρ / (1 − ρ) of them, whatever the classes' rates."""
    streams = {
        name: {"arrival_rate": rate / 4, "routes": [[{"server": "s", "rate": rate}]]}
        for name, rate in {"slow": 1, "fast": 5}.items()
    }
    simulator = TensorSimulator({"servers": {"s": 1}, "streams": streams}, 1024)
    module = Formula(lambda states: nn.functional.pad(states, (2, 0), value=1))
    cost, error = mean_cost(simulator, module, share=True)
    assert abs(cost - 1) < 4 * error < 0.05


def test_sharing_and_drawing_give_one_path_under_a_greedy_policy():
    def greedy(states):
        longest = (states + torch.arange(6) / 10).view(-1, 2, 3).argmax(dim=2)
        return nn.functional.pad(nn.functional.one_hot(longest, 3).flatten(1), (2, 0), value=1)

    order = torch.tensor(load_network("six_class").topology.activity_server)
    assert torch.equal(order, torch.arange(2).repeat_interleave(3))
    one, other = (TensorSimulator("six_class").run(Formula(greedy), 60, s) for s in (True, False))
    assert torch.equal(one.states, other.states)


def test_a_rollout_goes_on_where_the_last_ended_and_stays_as_it_was():
    simulator = TensorSimulator("bridge", 8, seed=3)
    module, topology = mlp(simulator.topology), simulator.topology
    first = simulator.run(module, 20)
    kept, before, end = first.states, first.states.clone(), simulator.states
    assert (first.moves.shape, first.costs.shape, kept.shape) == ((8, 20), (8, 20), (8, 20, 7))
    jumps = np.eye(8)[topology.move_target] - np.eye(8)[topology.move_source]
    assert np.array_equal(kept.diff(dim=1), jumps[first.moves[:, :-1], :7])
    del first
    assert torch.equal(simulator.run(module, 20).states[:, 0], end)
    simulator.run(module, 20)
    assert torch.equal(kept, before)
    assert torch.equal(TensorSimulator("bridge", 8, seed=3).run(module, 20).states, before)
    assert not torch.equal(TensorSimulator("bridge", 8, seed=4).run(module, 20).states, before)


def test_a_module_is_run_as_the_compiled_simulator_runs_it():
    """It may change or reshape its input, use dropout, and give nonsense for an empty queue."""

    def careless(states):
        states /= states.view(-1, 1).view_as(states)
        return nn.functional.pad(states, (1, 0), value=1)

    network, module = single_server(0.5), nn.Sequential(Formula(careless), nn.Dropout(0.9))
    found, plain = (TensorSimulator(network).run(own, 30) for own in (module, constant(1, 1)))
    assert torch.equal(found.states, plain.states)
    assert module.training


def test_a_server_idles_if_all_its_weights_are_0():
    rollout = TensorSimulator(single_server(0.5)).run(constant(1, 0), 10)
    assert (rollout.states[:, :, 0] == torch.arange(10)).all()


@pytest.mark.parametrize(
    "weights",
    [(0, 0, 1, 1), (-1, 2, 1, 1), (1, 1, -1, 1), (1, 1, np.nan, 1), (np.inf, 1, 1, 1)],
    ids=str,
)
def test_bad_weights_are_refused_and_move_no_episode(weights):
    simulator = TensorSimulator("parallel", 4)
    with pytest.raises(InputError, match="finite and not negative"):
        simulator.run(constant(*weights), 30)
    assert not simulator.run(constant(1, 1, 1, 1), 30).states[:, 0].any()
    with learners_on(NAME):  # there the rollout does not wait for the verdict
        module = Formula(lambda states: torch.tensor(weights).to(NAME).expand(4, -1))
        rollout = TensorSimulator("parallel", 4).run(module, 30)
        assert rollout.costs.cpu().isnan().all()
        with pytest.raises(InputError, match="finite and not negative"):
            rollout.require_valid()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda s: s.run(constant(1, 1), 5), r"shape \[256, 4\], but returned \[256, 2\]"),
        (lambda s: s.run(lambda states: states, 5), "runs a torch.nn.Module, not a function"),
        (lambda s: s.run(mlp(s.topology).double(), 5), "float32"),
        (lambda s: s.run(mlp(s.topology).to("meta"), 5), "module is on meta"),
        (lambda s: s.run(mlp(s.topology), 0), "steps must be"),
        (lambda s: s.run(mlp(s.topology), 10**12), "GB.*fewer episodes or steps"),
        (lambda s: TensorSimulator("parallel", 10**12), "GB.*fewer episodes"),
        (lambda s: TensorSimulator("parallel", device="gpu"), "device must be"),
        (lambda s: s.start(-np.ones((256, 2))), "none negative"),
    ],
)
def test_what_cannot_run_is_refused_with_the_reason(make, words):
    with pytest.raises(InputError, match=words):
        make(TensorSimulator("parallel"))


def test_a_network_with_pools_is_refused():
    with pytest.raises(NotApplicableError, match="tensor simulator needs single servers"):
        TensorSimulator("cluster")


def test_an_event_takes_at_most_40_operations_and_a_rollout_no_wait():
    network = load_network("reentrant_1", {"stations": 10})
    layers = [nn.Linear(30, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU(), nn.Linear(32, 32)]
    with learners_on(NAME) as device:
        module, simulator = nn.Sequential(*layers, nn.Softplus()).to(NAME), TensorSimulator(network)
        device.operations = device.transfers = 0
        rollout = simulator.run(module, 128)
        assert device.operations <= 40 * 128
        parts = rollout.states, rollout.moves, rollout.durations, rollout.costs
        assert {part.device.type for part in parts} == {NAME}
        assert device.transfers == 0


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_every_mechanism_runs_on_a_device_without_a_wait(seed):
    network = load_network(random_single_servers(seed))
    module = mlp(network.topology)
    on_cpu = TensorSimulator(network, 8).run(module, 12).costs
    with learners_on(NAME) as device:
        module, simulator = copy.deepcopy(module).to(NAME), TensorSimulator(network, 8)
        device.transfers = 0
        costs = simulator.run(module, 12).costs
        assert device.transfers == 0
        assert torch.allclose(costs.cpu(), on_cpu)


def test_a_graph_of_thousands_of_queues_takes_memory_in_proportion():
    network = load_network("mesh", {"size": 8})
    queues = network.topology.n_buffers
    assert queues > 5000
    with torch.profiler.profile(profile_memory=True) as profile:
        rollout = TensorSimulator(network, 4).run(mlp(network.topology), 20)
    assert max(event.cpu_memory_usage for event in profile.events()) < 1000 * queues
    assert rollout.states[:, -1].sum() > 0
