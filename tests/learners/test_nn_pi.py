import numpy as np
import pytest
import torch

from rl_routing import InputError, evaluate, load_network, simulate
from rl_routing.learners.nn_pi import long_queues
from rl_routing.learners.nn_pi.cnn import QueueCnn
from rl_routing.learners.nn_pi.credit import Scaling
from rl_routing.learners.nn_pi.regression import contrast_loss
from rl_routing.learners.nn_pi.returns import ReturnTable, discounted_returns
from rl_routing.learners.nn_pi.scoring import BandedCnn, DenseCnn, for_scoring
from tests.helpers import new_run, trained

TOPOLOGY = load_network("bridge").topology


def test_returns_are_discounted_and_end_at_a_restart():
    costs = np.array([[2.0, 2, 0, 3]])
    restarts = np.array([[False, True, False, False]])
    returns = discounted_returns(costs, restarts, 0.5, 100.0)
    assert returns.tolist() == [[2 + 52 / 2, 2 + 100 / 2, 1.5, 3, 0]]


def mean_returns(sample, returns):
    """By plain loops: {(state, choice): the mean return}, for decisions with several options."""
    seen = {}
    for t, x in enumerate(sample.states()):
        if sample.moves[0, t] < 3:
            seen.setdefault((tuple(x), sample.moves[0, t]), []).append(returns[0, t + 1])
        for server, buffers in ((0, [0, 1]), (4, [5, 6])):
            if x[buffers].all():
                seen.setdefault((tuple(x), 3 + sample.serving[0, t, server]), []).append(
                    returns[0, t]
                )
    return {pair: np.mean(values) for pair, values in seen.items()}


@pytest.mark.parametrize("keep", [1.0, 0.5])
def test_theta_averages_the_iterations_that_saw_a_pair(keep):
    table, by_iteration = ReturnTable(TOPOLOGY, 10**7, keep), []
    for seed in range(3):
        sample = simulate("bridge", "bernoulli", 2000, seed)
        returns = np.random.default_rng(seed).random((1, 2001))
        table.add(sample, returns, 0.0, 2000)
        by_iteration.append(mean_returns(sample, returns))
    rows, choices = np.nonzero(table.visits[: len(table)])
    found = {(tuple(table.states[r]), c): table.theta[r, c] for r, c in zip(rows, choices)}
    assert found.keys() == {pair for means in by_iteration for pair in means}
    for pair, theta in found.items():
        values, weights = zip(
            *((m[pair], keep ** (2 - i)) for i, m in enumerate(by_iteration) if pair in m)
        )
        assert theta == pytest.approx(np.average(values, weights=weights), abs=1e-5)


def test_a_full_table_keeps_the_states_that_matter():
    table = ReturnTable(TOPOLOGY, 100_000, 1.0)
    for seed in range(4):
        table.add(simulate("bridge", "bernoulli", 20_000, seed), np.ones((1, 20_001)), 0.0, 20_000)
    assert len(table) == len(table.states) < 300
    (empty,) = np.flatnonzero(~table.states.any(axis=1))
    assert table.iterations[empty, :3].tolist() == [4, 4, 4]


def test_the_loss_weighs_differences_far_above_the_level():
    decision, weight = torch.ones(2, 1), torch.tensor([[1.0, 3.0]])
    assert contrast_loss(torch.tensor([[2.0, 2.0]]), weight, decision, 0.01) == pytest.approx(0.16)
    assert contrast_loss(torch.tensor([[3.0, -1.0]]), weight, decision, 0.01) == pytest.approx(12)


def test_a_choice_without_preemption_is_credited_once_and_only_if_there_was_another():
    queues = {name: {"served_by": "pool"} for name in "ab"}
    network = load_network(
        {
            "servers": {"pool": {"rate": 1, "count": 2, "preemptive": False}},
            "queues": queues,
            "streams": {name: {"enters": name, "arrival_rate": 0.8} for name in "ab"},
        }
    )
    sample, table = simulate(network, "rules", 3000), ReturnTable(network.topology, 10**7, 1.0)
    table.add(sample, np.ones((1, 3001)), 0.0, 3000)
    states, expected = sample.states(), np.zeros(2)
    for before, after, move in zip(states, states[1:], sample.moves[0]):
        kept = before[2:] - (move - 2 == np.arange(2))
        expected += (after[2:] > kept) * (after[:2] > kept).all()
    assert table.visits[: len(table)].sum(axis=0).tolist() == [0, 0, *expected]
    assert expected.min() > 100


@pytest.mark.parametrize(("loss_cost", "turned_away"), [(30, 0), (0.01, 1)])
def test_it_loses_a_job_only_if_that_is_cheap(loss_cost, turned_away):
    small = {"served_by": "a", "room": 1, "loss_cost": loss_cost}
    queues = {"small": small, "large": {"served_by": "b"}}
    network = load_network(
        {
            "servers": {"a": 1, "b": 1},
            "queues": queues,
            "enters": ["small", "large"],
            "arrival_rate": 0.8,
        }
    )
    settings = {"events_per_iteration": 50_000, "fit_steps": 50}
    policy = trained("nn_pi", network, 4, settings=settings).policy()
    assert policy([[1, 0], [1, 1]])[:, 0].tolist() == [turned_away] * 2


def test_a_state_beyond_those_it_has_seen_is_read_as_a_smaller_one():
    model, state = QueueCnn(TOPOLOGY, (4, 4), 8), torch.tensor([[8.0, 0, 4, 0, 6, 2, 0]])
    expected = model(torch.cat([state / 2, state]))
    model.most_jobs = 20
    assert torch.allclose(model(torch.cat([state / 2, 8 * state])), expected)


def lines(count, length):
    routes = [[f"s{line}_{step}" for step in range(length)] for line in range(count)]
    servers = {name: 1 for route in routes for name in route}
    return {"arrival_rate": 0.5, "servers": servers, "routes": routes}


@pytest.mark.parametrize(
    ("network", "kind"),
    [
        *((name, DenseCnn) for name in ("bridge", "parallel", "hospital", "five_by_five")),
        *((name, BandedCnn) for name in ("grid", "abilene")),
        *((lines(*shape), BandedCnn) for shape in ((50, 1), (1, 37), (13, 3), (8, 5))),
    ],
)
def test_the_matrices_that_score_are_the_same_function_as_the_cnn(network, kind):
    torch.manual_seed(0)
    model = QueueCnn(load_network(network).topology, (5, 3), 8)
    scoring, states = for_scoring(model, 20), torch.randint(0, 9, (300, model.n_inputs)).float()
    model.most_jobs = 20
    assert isinstance(scoring, kind)
    expected = model(states)
    assert expected.std(dim=0).max() > 1e-4  # or dead units would hide a wrong matrix
    model.layers[-1].bias.data += 1  # learning goes on, and must not reach the copy
    assert torch.allclose(scoring(states), expected, atol=1e-6)


def test_its_sizes_are_settings():
    for channels, words in (([3], "must be two sizes"), ([3, 0], "each of algorithm.channels")):
        with pytest.raises(InputError, match=words):
            new_run("nn_pi", "bridge", settings={"channels": channels})
    model = new_run("nn_pi", "bridge", settings={"channels": [3, 5], "hidden": 7}).algorithm.model
    assert [len(layer.weight) for layer in model.layers if hasattr(layer, "weight")] == [
        3,
        5,
        7,
        10,
    ]


def test_the_network_is_the_papers():
    kinds = [type(layer).__name__ for layer in QueueCnn(TOPOLOGY, (16, 32), 64).layers]
    assert [kinds.count(kind) for kind in ("Conv2d", "MaxPool2d", "Linear")] == [2, 2, 2]


def test_a_small_budget_beats_ssp_and_recovers_from_a_backlog():
    trainer = trained(
        "nn_pi", "bridge", 11, settings={"events_per_iteration": 300_000, "fit_steps": 100}
    )
    epsilons = [entry.metrics["learner/epsilon"] for entry in trainer.history[1:4]]
    assert epsilons == pytest.approx([1, 0.76, 0.616])
    assert min(trainer.clock.parts.values()) > 0
    # 33.63 is what ssp scores in an independent simulation made for this project.
    assert evaluate("bridge", trainer.policy(), 3e5, initial_backlog=100).system_time < 33.63


def test_a_large_state_is_credited_to_a_smaller_one_without_its_excess():
    sample = simulate("bridge_90", "bernoulli", 5000)
    jobs, table = sample.states().sum(axis=1), ReturnTable(TOPOLOGY, 10**7, 1.0)
    excess = np.where(jobs > 12, 3.0, 0.0)[None]
    table.add(sample, np.full((1, 5001), 5.0), 0.0, 5000, Scaling(12, excess))
    states, visits = table.states[: len(table)], table.visits[: len(table)]
    assert jobs.max() > 24
    assert states.sum(axis=1).max() <= 12 + 3  # each of the 7 queues is rounded
    assert visits[:, :3].sum() == (sample.moves < 3).sum()
    seen = table.theta[: len(table)][visits > 0]
    assert (seen.min(), seen.max()) == (2, 5)


def test_only_the_jobs_beyond_a_short_queue_cost_extra():
    sample, holding = simulate("bridge_90", "bernoulli", 5000), np.arange(1.0, 8)
    beyond = np.maximum(sample.states() - 1 - long_queues.SHORT, 0)
    expected = long_queues.SLOPE * (beyond * (beyond + 1) / 2) @ holding
    assert 0 == expected.min() < expected.max()
    assert long_queues.extra_costs(sample, holding)[0] == pytest.approx(expected)


def test_it_does_not_let_the_cheap_queue_of_the_n_model_run_away():
    """The cμ rule does, and it is the best policy for the next 50 events."""
    policy = trained("nn_pi", "n_model", 6, settings={"events_per_iteration": 400_000}).policy()
    helper_on_cheap = policy([[dear, 200, 1, 0, 0] for dear in (2, 3, 5, 10, 20)])[:, 4]
    assert helper_on_cheap.all()
