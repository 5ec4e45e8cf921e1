from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rl_routing import evaluate, fixed_policy, load_network, simulate, train
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.rule import routing_probabilities
from rl_routing.evaluation import evaluate as evaluation
from rl_routing.evaluation.control_variate import fit
from rl_routing.evaluation.control_variate.basis import LONGEST, Basis
from rl_routing.evaluation.control_variate.estimator import ControlledScores
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.scores import averaged
from rl_routing.evaluation.sums import Sum
from rl_routing.markov.rates import Chain
from rl_routing.policies.function import as_policy
from rl_routing.policies.rules import routing
from rl_routing.policies.shield import shielded
from rl_routing.simulation.backends import backend_for
from rl_routing.simulation.backends.compiled import CompiledSimulator
from rl_routing.solver.optimum import solve
from rl_routing.solver.policy import greedy_policy
from rl_routing.support.intervals import half_width
from tests.helpers import T_QUANTILE, random_queues, single_server
from tests.solver.small_networks import optimum_by_linear_program, random_network

SCORES = ["system_time", "mean_jobs", "holding_cost", "cost", "loss_share"]
DESK = {
    "arrival_rate": 3,
    "servers": {"desk": {"rate": 1, "count": 3, "room": 20}},
    "routes": [["desk"]],
    "patience": 8,
    "holding_cost": 2,
    "loss_cost": 5,
}


def scores_of_the_desk():
    """It is a birth-and-death chain."""
    jobs = np.arange(21)
    giving_up = np.maximum(jobs - 3, 0) / 8
    probabilities = np.cumprod([1, *(3 / (np.minimum(jobs, 3) + giving_up)[1:])])
    probabilities /= probabilities.sum()
    mean, lost = probabilities @ jobs, probabilities @ giving_up + 3 * probabilities[-1]
    values = mean / (3 * (1 - probabilities[-1])), mean, 2 * mean, 2 * mean + 5 * lost, lost / 3
    return dict(zip(SCORES, values))


def assert_covered(results, name, truth):
    """The errors, in standard errors, have the mean and the spread that they should."""
    assert all(name in result.controlled for result in results)
    errors = np.array([(getattr(r, name) - truth) / half_width(r.episodes[name]) for r in results])
    assert abs(T_QUANTILE * errors.mean()) < 3.5 / len(errors) ** 0.5
    assert (abs(errors) < 1).sum() >= stats.binom.ppf(0.001, len(errors), 0.95)
    assert stats.chi2.cdf(((T_QUANTILE * errors) ** 2).sum(), len(errors)) > 0.001


@pytest.fixture
def always_used(monkeypatch):
    """A network with small rooms forgets too fast for it to be sure to help."""
    monkeypatch.setattr(evaluation, "MOST_SPREAD", np.inf)


def test_it_covers_every_score_of_a_pool_with_losses(always_used):
    network = load_network(DESK)
    results = [evaluate(network, "ssp", 200_000, seed) for seed in range(16)]
    for name, truth in scores_of_the_desk().items():
        assert_covered(results, name, truth)


def test_it_covers_jacksons_product_form():
    servers = {"a": 1, "b": 0.5, "c": 0.9}
    network = load_network({"arrival_rate": 1, "servers": servers, "routes": [["a", "c"], ["b"]]})
    policy = fixed_policy(network, "bernoulli", split=[0.7, 0.3])
    results = [evaluate(network, policy, 200_000, seed) for seed in range(25)]
    assert_covered(results, "system_time", 0.7 / 0.3 + 0.3 / 0.2 + 0.7 / 0.2)
    assert all(r.system_time_ci95 < r.plain["system_time_ci95"] / 4 for r in results)


def test_it_covers_the_optimum(always_used):
    network = load_network(random_network(100, bounded=True))
    assert network.topology.n_routings > network.topology.n_streams  # a choice after service
    policy = greedy_policy(network, None, solve(network, 1e-7, 10**6).values)
    results = [evaluate(network, policy, 200_000, seed) for seed in range(12)]
    assert_covered(results, "cost", optimum_by_linear_program(network))


def probed(network, controller, seed, events):
    """Every state of one path."""
    episodes, taken = backend_for(network, True)(network, 1, np.random.SeedSequence(seed)), []
    episodes.start()
    prober = Prober(episodes, controller, 1, lambda rows, _: taken.append(rows))
    prober.run(events=events)
    prober.hand_on()
    return np.vstack(taken), Chain(network, controller, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(12))
def test_the_jumps_rates_are_those_at_which_the_loop_makes_them(seed):
    """With rooms, patience, draws, choices after service, and a shield that routes otherwise."""
    network = load_network(random_queues(seed, markov=True))
    rules = fixed_policy(network, "rules", routing=routing.NAMES[seed % 4])
    rows, chain = probed(network, shielded(rules, network, 3).controller(), seed, 30_000)
    rates, queues = chain.rates(rows), network.topology.n_buffers
    probabilities = (rates / rates.sum(axis=1, keepdims=True))[:-1]
    changes = np.eye(queues + 1)[chain.jumps.target] - np.eye(queues + 1)[chain.jumps.source]
    made = np.diff(rows[:, :queues], axis=0)
    for change in np.unique(changes[:, :queues], axis=0):
        probability = probabilities[:, (changes[:, :queues] == change).all(axis=1)].sum(axis=1)
        happened = (made == change).all(axis=1)
        for part in (rows[:-1, :queues].sum(axis=1) % 2 == parity for parity in (0, 1)):
            assert abs((happened - probability)[part].sum()) <= 4.5 * probability[part].sum() ** 0.5
        if routing.NAMES[seed % 4] != "power_of_d":  # its probabilities are right only on average
            assert (probability[happened] > 0).all()


def test_a_served_job_is_routed_by_the_state_that_it_has_left():
    queues = {
        "a": {"served_by": "s", "next": ["b", "c"]},
        **{name: {"served_by": name} for name in "bc"},
    }
    streams = {"jobs": {"arrival_rate": 1, "enters": "a"}}
    network = load_network(
        {"servers": {"s": 2, "b": 1, "c": 1}, "queues": queues, "streams": streams}
    )

    def to_b_if_none_is_behind(states):
        weights = np.ones((len(states), network.topology.n_choices))
        after_a = network.topology.option_queue[: network.topology.n_options]
        weights[:, np.flatnonzero(after_a == 1)] = states[:, :1] == 0
        weights[:, np.flatnonzero(after_a == 2)] = states[:, :1] > 0
        return weights

    controller = as_policy(network.topology, to_b_if_none_is_behind).controller()
    rows, chain = probed(network, controller, 0, 500)
    to_b = chain.rates(rows)[:, (chain.jumps.source == 0) & (chain.jumps.target == 1)].ravel()
    assert to_b.tolist() == (2.0 * (rows[:, 0] == 1)).tolist()


@pytest.mark.parametrize("per_queue", [1, 2, 3])
def test_a_drift_is_the_sum_over_the_jumps(per_queue):
    rng = np.random.default_rng(0)
    jobs, (sources, targets) = rng.integers(1, 6, (9, 3)), np.indices((4, 4)).reshape(2, -1)
    jobs[0] = [LONGEST - 1, LONGEST, LONGEST + 1]
    basis, rates = Basis(jobs, per_queue, sources, targets), rng.random((9, 16))
    moved = (np.eye(4, dtype=int)[targets] - np.eye(4, dtype=int)[sources])[:, :3]
    steps = [basis.features(jobs + move) - basis.features(jobs) for move in moved]
    assert basis.drifts(jobs, rates) == pytest.approx(np.einsum("pj,jpf->pf", rates, steps))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in ("backpressure", "bernoulli", "gsp", "least_loaded", "ssp")),
        *(("rules", {"routing": way}) for way in routing.NAMES),
    ],
)
def test_every_rule_tells_its_probabilities(name, keys):
    policy = fixed_policy("bridge", name, **keys)
    states = simulate("bridge", policy, 200).states()[::20]
    rows = row_layout_of(policy.topology).rows(states).repeat(2000, axis=0)
    draws = np.random.default_rng(0).random(len(rows))
    probabilities = routing_probabilities(policy.rule(), policy.topology, rows, 0, draws)
    assert probabilities.reshape(10, -1, 3).mean(axis=1) == pytest.approx(
        policy(states)[:, :3], abs=4 * 0.5 / 2000**0.5
    )


def test_it_keeps_the_mean_of_a_path_from_a_backlog():
    """V(end) − V(start) is what keeps it from the long run's, which is 1."""
    result = evaluate(single_server(0.5), "ssp", 400_000, warmup=0, initial_backlog=40)
    assert "mean_jobs" in result.controlled
    # The queue's relative values are n (n + 1), and an episode lasts 20,000.
    assert result.mean_jobs == pytest.approx(
        1 + (40 * 41 - 4) / 20_000, abs=2 * result.mean_jobs_ci95
    )


@pytest.mark.parametrize("start", [{"warmup": 0}, {"warmup": 20}, {"initial_backlog": 5}])
def test_a_stable_score_is_plain_if_the_start_could_show_in_a_narrow_interval(start):
    results = [evaluate(single_server(0.7), "ssp", 400_000, seed, **start) for seed in range(6)]
    assert {r.controlled == [] for r in results if r.stability == "stable"} == {True}


def test_it_finds_the_relaxation_time_of_m_m_1():
    network, lengths = single_server(0.5), np.arange(200)
    controller, seed = fixed_policy(network, "ssp").controller(), np.random.SeedSequence(0)
    found = fit.fit_values(
        network, controller, Horizon(2_000_000, 40, 0.1).on(network), seed, 1, 1000
    )
    variance, covariance = np.cov(lengths * (lengths + 1), lengths, aweights=0.5**lengths)[0]
    assert found.relaxation_time == pytest.approx(variance / covariance, rel=0.3)


def test_it_changes_no_path_and_can_be_turned_off():
    def function(states):
        return np.hstack([1 / (1 + states[:, :2]) ** 4, states])

    run = train(
        "ssp", "parallel", {"evaluation.jobs": 300_000, "evaluation.control_variate": False}
    )
    assert run.result["controlled"] == []
    assert run.result["cost"] == run.result["plain"]["cost"]
    assert evaluate("parallel", "ssp", 300_000).plain == pytest.approx(run.result["plain"])
    on, off = (evaluate("parallel", function, 300_000, control_variate=on) for on in (True, False))
    assert on.plain == pytest.approx(off.plain)
    assert on.cost_ci95 < off.cost_ci95 / 3
    assert on.cost == on.mean_jobs == np.mean(on.episodes["cost"])
    assert on == evaluate("parallel", function, 300_000, threads=2)


def test_it_serves_the_points_of_a_curve():
    sizes = {"evaluation.jobs": 400_000, "evaluation.curve_jobs": 200_000, "budget.iterations": 1}
    on, off = (
        train("gsp_pi", "parallel", sizes | {"evaluation.control_variate": is_on}).curve
        for is_on in (True, False)
    )
    assert (on["system_time_ci95"] < off["system_time_ci95"] / 2).all()


def mean_of(values):
    return averaged(Sum(values), Sum(np.ones(len(values))))


def test_it_never_gives_an_episode_a_score_below_0():
    plain = mean_of(np.array([0.0, 0.0, 0.0, 8.0]))
    assert evaluation._helps(mean_of(np.array([1.0, 2.0, 2.0, 3.0])), plain)
    assert not evaluation._helps(mean_of(np.array([-0.1, 2.0, 2.0, 3.0])), plain)


@pytest.mark.parametrize("shift", [-1, 1])
def test_it_is_dropped_where_its_mean_disagrees_with_the_plain_one(shift):
    plain = mean_of(10 + np.random.default_rng(0).normal(size=40))
    assert evaluation._helps(mean_of(9 + plain.values / 10), plain)
    assert not evaluation._helps(mean_of(9 + plain.values / 10 + shift), plain)


def test_a_score_that_its_control_variate_contradicts_is_undetermined(monkeypatch):
    network, sums = single_server(0.5), ControlledScores.sums

    def too_high(*arguments):
        found = sums(*arguments)
        return found | {"job_time": Sum(1.2 * found["job_time"].values)}

    sound = evaluate(network, "ssp", 1e6)
    monkeypatch.setattr(ControlledScores, "sums", too_high)
    doubted = evaluate(network, "ssp", 1e6)
    assert (sound.stability, doubted.stability) == ("stable", "undetermined")
    assert "Raise evaluation.jobs to 4000000" in doubted.warning
    assert doubted.mean_jobs == sound.plain["mean_jobs"]


def test_its_fit_sees_none_of_the_episodes_that_are_scored(monkeypatch):
    generators, build = [], CompiledSimulator.__init__

    def noting(episodes, *arguments):
        build(episodes, *arguments)
        generators.extend(episodes._episodes.arrival_generator.ravel().tolist())

    monkeypatch.setattr(CompiledSimulator, "__init__", noting)
    evaluate("parallel", "ssp", 1000)
    assert len(set(generators)) == 40 + fit.EPISODES


def test_it_is_dropped_where_it_does_not_help(monkeypatch):
    assert not evaluate(single_server(0.7, scv=2), "ssp", 300_000).controlled
    assert not evaluate(single_server(0.7), "ssp", 300_000, episodes=1000).controlled

    def upside_down(*arguments):
        values = fit.fit_values(*arguments)
        return replace(values, weights=-values.weights)

    monkeypatch.setattr(evaluation, "fit_values", upside_down)
    result = evaluate(single_server(0.7), "ssp", 300_000)
    assert (result.controlled, result.cost) == ([], result.plain["cost"])
