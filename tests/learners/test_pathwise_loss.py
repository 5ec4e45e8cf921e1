"""The pathwise gradient, against finite differences of the exact average cost."""

import itertools

import numpy as np
import pytest
import torch
from scipy import sparse
from torch import nn

from rl_routing import TensorSimulator, load_network, pathwise_loss
from tests.helpers import single_server
from tests.solver.small_networks import random_single_servers

MOST_JOBS = 12  # where the exact chain is cut; the loads are light enough for that


class Softmax(nn.Module):
    """A logit for each choice, which also depends a little on the state."""

    def __init__(self, topology, seed):
        super().__init__()
        rng = np.random.default_rng(seed)
        self.bias = nn.Parameter(torch.tensor(rng.normal(0, 0.5, topology.n_choices)).float())
        self.slopes = torch.tensor(rng.normal(0, 0.1, (topology.n_buffers, topology.n_choices)))

    def forward(self, states):
        return (self.bias + states @ self.slopes.float()).exp()


def exact_cost(network, module, bias):
    """The average cost when each server divides its effort, from the stationary distribution."""
    topology, outside = network.topology, network.topology.n_buffers

    def fits(x):
        held = np.bincount(topology.only_server, x[:, :outside].ravel() if len(x) == 1 else None)
        return (x <= topology.buffer_room).all() and (
            held <= topology.server_room[: len(held)]
        ).all()

    boxes = [range(min(room, MOST_JOBS) + 1) for room in topology.buffer_room]
    states = [x for x in itertools.product(*boxes) if sum(x) <= MOST_JOBS]
    states = np.array([x for x in states if fits(np.array([x]))])
    number, unit = (
        {tuple(x): n for n, x in enumerate(states)},
        np.eye(outside + 1, outside, dtype=int),
    )
    weights = np.exp(bias + states @ module.slopes.numpy()) * topology.legal_choices(states)
    weights[:, : topology.n_options] += 1e-300
    shares = weights / np.maximum(topology.sum_by_decision(weights), 1e-300)
    flows, costs = [], states @ topology.buffer_cost

    def route(n, x, junction, rate):
        for option in range(*topology.option_start[junction : junction + 2]):
            chosen = topology.junctions[junction].is_choice
            flow = rate * (
                shares[number[tuple(x)], option] if chosen else network.probabilities[option]
            )
            queue = topology.option_queue[option]
            after = x + unit[queue]
            is_lost = tuple(after) not in number or topology.turns_away[option]
            if is_lost and (topology.turns_away[option] or after.sum() <= MOST_JOBS):
                costs[n] += flow * topology.loss_cost[topology.lost_at[option]]
            flows.append((n, number[tuple(x if is_lost else after)], flow))

    for n, x in enumerate(states):
        for stream, rate in enumerate(network.arrival_rates):
            route(n, x, stream, rate)
        for activity, queue in enumerate(topology.activity_queue):
            if x[queue]:
                share, without = shares[n, topology.n_options + activity], x - unit[queue]
                route(
                    n, without, topology.next_junction[queue], share * network.step_rates[activity]
                )
                leaving = (x[queue] - share) * network.abandon_rates[queue]
                costs[n] += leaving * topology.loss_cost[queue]
                flows.append((n, number[tuple(without)], leaving))
    sources, targets, rates = zip(*flows)
    generator = sparse.csc_array((rates, (targets, sources)), shape=(len(states),) * 2)
    generator -= sparse.diags_array(generator.sum(axis=0))
    rest = sparse.linalg.spsolve(generator[1:, 1:], -generator[1:, [0]].toarray())
    return np.append(1, rest) @ costs / (1 + rest.sum())


def finite_differences(network, module):
    bias, step = module.bias.detach().double().numpy(), 1e-5
    steps = step * np.eye(len(bias))
    return (
        np.array(
            [exact_cost(network, module, bias + s) for s in steps]
            - exact_cost(network, module, bias)
        )
        / step
    )


def estimated_gradient(network, module):
    simulator = TensorSimulator(network, 512)
    for number in range(6):
        if number == 3:  # the first rollouts only settle the episodes and the estimates
            module.zero_grad()
        (pathwise_loss(module, simulator.run(module, 64, share=True)) / 3).backward()
    return module.bias.grad.double().numpy()


SOURCES = {
    "criss_cross": ("criss_cross", {"load": 0.45}),
    "parallel": ("parallel", {"load": 0.3}),
    **{f"random {seed}": (random_single_servers(seed), {"load": 0.45}) for seed in range(10)},
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_gradient_agrees_with_finite_differences(name):
    network = load_network(*SOURCES[name])
    module = Softmax(network.topology, seed=0)
    exact, found = finite_differences(network, module), estimated_gradient(network, module)
    lengths = np.linalg.norm(exact), np.linalg.norm(found)
    assert exact @ found > 0.9 * np.prod(lengths)
    if name != "criss_cross":  # there two large terms nearly cancel
        assert 0.6 < lengths[1] / lengths[0] < 1.5


def test_the_marginal_value_of_a_single_queue_is_the_closed_form():
    """One more job in an M/M/1 queue with x jobs costs (x + 1) / (μ − λ)."""
    network = single_server(0.5)
    module, simulator = Softmax(network.topology, 0), TensorSimulator(network, 1024)
    for _ in range(8):
        pathwise_loss(module, rollout := simulator.run(module, 128, share=True))
    values = rollout.time_unit * rollout.backward_pass.values[0, 0]
    for jobs in range(3):
        own = values[rollout.states[:, 0, 0] == jobs]
        if len(own):  # the count of events settles whether the jobs are odd or even
            assert abs(own.mean() - 2 * (jobs + 1)) < 4 * own.std() / len(own) ** 0.5 < jobs + 1


def test_the_loss_is_the_rollouts_cost_and_a_second_call_adds_nothing_to_the_estimates():
    network = load_network(random_single_servers(0))
    module, simulator = Softmax(network.topology, 0), TensorSimulator(network)
    rollout = simulator.run(module, 32)
    cost = (rollout.costs.sum() / rollout.durations.sum()).item()
    assert pathwise_loss(module, rollout).item() == pytest.approx(cost, rel=1e-4)
    before = simulator.state()
    pathwise_loss(module, rollout, steps=torch.tensor([3, 5]), entropy=0.1).backward()
    assert all(np.array_equal(before[name], after) for name, after in simulator.state().items())
    assert module.bias.grad.any()
