import numpy as np
import pytest
from scipy import sparse

import rl_routing
from rl_routing import InputError, evaluate, load_network
from rl_routing.learners.common.actor_critic.feature_sets import BY_QUEUE
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.potential import curves
from rl_routing.learners.td_pi.actor import gradient_of
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sampler import Sampler
from rl_routing.solver.optimum import solve
from tests.helpers import new_run, single_server, trained, without_clocks
from tests.solver.small_networks import SMALL_CALL_CENTRE, random_network

QUICK = {"events_per_iteration": 30_000}


def values(features, jobs):
    """φ, straight from its definition, on a network whose aggregates are of jobs alone."""
    aggregates = jobs @ features.aggregates[:, : jobs.shape[1]].T
    z = np.ones((len(jobs), features.size))
    z[:, features.first] = aggregates
    bent = features.first[features.curved]
    z[:, bent + 1], z[:, bent + 2] = curves(aggregates[:, features.curved].astype(int))
    return z[:, features.pairs[:, 0]] * z[:, features.pairs[:, 1]]


def changes(features, jobs):
    """[states, choices, features], on a classic network."""
    topology = features.topology
    unit = np.eye(topology.n_buffers + 1, dtype=int)[:, :-1]
    steps = unit[topology.move_target] - unit[topology.move_source]
    return (
        np.stack([values(features, np.maximum(jobs + s, 0)) for s in steps], 1)
        - values(features, jobs)[:, None]
    )


def soft_policy(learner, theta, jobs):
    topology = learner.topology
    speeds = np.append(np.ones(topology.n_options), learner.estimates.speeds())
    weights = np.exp(-speeds * (changes(learner.features, jobs) @ theta))
    weights *= topology.legal_choices(jobs)
    return weights / np.maximum(topology.sum_by_decision(weights), 1e-300)


@pytest.mark.parametrize("name", ["bridge", "six_class", "grid"])
def test_the_rule_scores_differences_of_features(name):
    learner, rng = trained("td_pi", name, 1).learner, np.random.default_rng(0)
    jobs = rng.poisson(2, (20, learner.topology.n_buffers))
    jobs[0, 0] = 300  # where the curves have saturated
    theta = rng.normal(size=len(learner.features)) / 300
    policy = QuadraticPolicy(learner.features, theta, learner.estimates, greedy=False)
    assert policy(jobs) == pytest.approx(soft_policy(learner, theta, jobs), abs=1e-9)


def test_above_its_ceilings_back_pressure_outweighs_any_weights():
    learner = trained("td_pi", "parallel", 1).learner
    longest_first = learner.features, -learner.actor.theta, learner.estimates, True
    guarded = QuadraticPolicy(*longest_first, ceilings=np.array([10, 10, 20]))
    assert guarded([[9, 2], [10, 2], [40, 30]])[:, 0].tolist() == [1, 0, 0]
    assert QuadraticPolicy(*longest_first)([[40, 30]])[0, 0] == 1


def test_no_server_idles_above_the_ceiling_of_all_jobs():
    learner = trained("td_pi", "slow_server", 1).learner
    lazy = learner.features, -learner.actor.theta, learner.estimates, True
    guarded = QuadraticPolicy(*lazy, ceilings=np.array([99, 5]))
    assert guarded([[5, 0, 0], [6, 0, 0]])[:, 1:].tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(("servers", "is_small"), [(10, True), (11, False)])
def test_many_servers_with_a_queue_each_get_features_by_server(servers, is_small):
    rates = {f"s{n}": 1 + n for n in range(servers)}
    network = load_network({"arrival_rate": 9, "servers": rates, "routes": [[s] for s in rates]})
    assert trained("td_pi", network, 1).learner.features.by_queue == is_small


def test_the_rules_cache_keeps_up_with_the_simulator():
    """It updates its sums after each event, where a call on a state starts afresh."""
    network = load_network("mesh", {"size": 3, "length_seed": 0})
    policy = trained("td_pi", network, 1, settings={}).policy()
    sample, topology = rl_routing.simulate(network, policy, 3000), network.topology
    arrivals = np.flatnonzero(sample.sources[0] == topology.n_buffers)
    assert (policy(sample.states())[arrivals, sample.options[0, arrivals]] > 0).all()


@pytest.mark.parametrize("network", ["six_class", 4, 5, 15, 26], ids=str)
def test_the_probes_see_the_true_drift(network):
    """On a stationary path, a linear feature's mean drift is 0, or for losses their rate."""
    network = load_network(network if network == "six_class" else random_network(network))
    learner = trained("td_pi", network, 1, settings={"events_per_iteration": 10**6}).learner
    features, sampler = learner.features, Sampler(network, 16, np.random.SeedSequence(0))
    controller, estimates = learner.exploring_policy().controller(), RateEstimates(network.topology)
    sampler.draw(controller, 50_000, 1000)
    estimates.add((sample := sampler.draw(controller, 200_000, 1000)).totals)
    rng, size = np.random.default_rng(0), 20_000
    theta = learner.actor.theta
    batch = learner.replay.probe(
        sample, estimates, theta, features.loss_weights(), size, False, rng
    ).batch
    batch.estimates.speeds = learner.estimates.speeds  # as the sampled policy had them
    readings, drifts = np.zeros((size, 3)), np.zeros((size, len(features)), np.float32)
    batch.fill(features, np.arange(size), readings, np.zeros((size, features.size), "f"), drifts)
    time, is_loss = 1 / readings[:, 2], features.loss_weights() != 0
    linear = (features.pairs[:, 0] == 0) & np.isin(features.pairs[:, 1], features.first)
    loss_rate = sample.loss_costs().sum() / sample.totals.time.sum()
    expected = (is_loss * loss_rate / (network.topology.loss_cost.max() or 1))[linear]
    terms = (drifts[:, linear] - expected) * time[:, None]
    error = 4 * terms.std(axis=0) / np.sqrt(size) + 0.1 * expected * time.mean()  # few are lost
    assert (np.abs(terms.mean(axis=0)) <= error).all()


def test_the_critic_finds_the_value_of_m_m_1():
    """V(x + 1) − V(x) = (x + 1) / (μ − λ)."""
    learner = trained("td_pi", single_server(0.5), 15).learner
    slopes = changes(learner.features, np.arange(5)[:, None])[:, 0] @ learner.critic.weights
    arrival, service = learner.estimates.network().move_rates
    assert slopes == pytest.approx(np.arange(1, 6) / (service - arrival), rel=0.01)


def test_the_critic_leaves_loss_costs_as_they_are_given():
    learner = trained("td_pi", load_network(SMALL_CALL_CENTRE), 4).learner
    assert learner.critic.weights[learner.features.loss_weights() != 0] == pytest.approx([20])


def exact_cost(learner, network, theta, cap=14):
    """Of the soft policy on a network of three queues, each cut off at the cap."""
    topology = network.topology
    jobs = np.indices((cap + 1,) * 3).reshape(3, -1).T
    probabilities, rates = soft_policy(learner, theta, jobs), network.move_rates
    unit = np.eye(4, dtype=int)[:, :-1]
    generator = sparse.csr_array((len(jobs), len(jobs)))
    # The first server draws one queue for a whole step, which a fast service ends sooner.
    first = topology.n_options + np.flatnonzero(topology.buffer_server == 0)
    others = np.delete(probabilities * rates, first, axis=1).sum(axis=1, keepdims=True)
    shares = probabilities[:, first] / (others + rates[first])
    probabilities[:, first] = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    for move, step in enumerate(unit[topology.move_target] - unit[topology.move_source]):
        after = np.ravel_multi_index((jobs + step).T, (cap + 1,) * 3, mode="clip")
        flows = probabilities[:, move] * rates[move], (np.arange(len(jobs)), after)
        generator += sparse.csr_array(flows, generator.shape)
    balance = (generator - sparse.diags_array(generator.sum(axis=1))).T.tolil()
    balance[0] = 1
    return sparse.linalg.spsolve(balance.tocsc(), np.eye(1, len(jobs))[0]) @ jobs.sum(axis=1)


def test_the_path_gives_the_exact_gradient_even_with_a_wrong_critic():
    streams = {
        "long": {"arrival_rate": 0.3, "routes": [["a", "b"]]},
        "short": {"arrival_rate": 1, "routes": [[{"server": "a", "rate": 5}]]},
    }
    network = load_network({"servers": {"a": 1, "b": 1}, "streams": streams})
    learner = trained("td_pi", network, 4, settings={"events_per_iteration": 10**6}).learner
    theta, rng = learner.actor.theta / 10, np.random.default_rng(0)
    direction = (learner.features.pairs == [0, 1]).all(axis=1) * 1.0
    up, down = (exact_cost(learner, network, theta + h * direction) for h in (0.01, -0.01))
    controller = QuadraticPolicy(learner.features, theta, learner.estimates, False).controller()
    sampler, found = Sampler(network, 16, np.random.SeedSequence(0)), []
    for _ in range(8):
        sample = sampler.draw(controller, 250_000, 1000)
        wrong = learner.critic.weights / 2
        probed = learner.replay.probe(sample, learner.estimates, theta, wrong, 1, True, rng)
        gradient = gradient_of(probed, 0.995, learner.differences)
        found.append(gradient.vector @ direction * gradient.decisions / sample.totals.time.sum())
    error = 4 * np.std(found, ddof=1) / np.sqrt(len(found))
    assert error < abs(up - down) / 0.02 / 4
    assert -np.mean(found) == pytest.approx((up - down) / 0.02, abs=error)


def test_a_step_stays_within_the_divergence_that_was_asked_for():
    for entry in trained("td_pi", "bridge", 8).history[5:]:
        wanted = 0.05 / (1 + (entry.iteration - 1) / 12)
        assert 0.05 * wanted < entry.metrics["learner/divergence"] < 1.05 * wanted


def test_the_policy_that_is_scored_follows_the_actor_slowly():
    trainer = trained("td_pi", "bridge", 4)
    trainer.learner.iteration, before = 20, trainer.learner.actor.average
    trainer.iterate()
    actor = trainer.learner.actor
    assert not np.allclose(actor.theta, before)
    assert actor.average == pytest.approx(0.8 * before + 0.2 * actor.theta)


def test_a_large_network_keeps_a_bounded_number_of_products():
    estimates = trained("td_pi", "grid", 1).learner.estimates
    assert len(BY_QUEUE.build(estimates, 1000)[0]) == 1000
    with pytest.raises(InputError, match="most_features"):
        new_run("td_pi", load_network("grid"), settings={"most_features": 50})


def test_a_basis_that_would_not_fit_the_rules_cache_is_refused(monkeypatch):
    learner = trained("td_pi", "bridge", 1).learner
    monkeypatch.setattr(learner.features, "size", 10**4)
    with pytest.raises(InputError, match="too many queues and activities"):
        learner.policy()


def test_it_comes_within_one_percent_on_the_bridge():
    policy = trained("td_pi", "bridge", 16, settings={}).policy()
    # 27.80 is the optimum; benchmarks/optima.py computes it.
    assert evaluate("bridge", policy, 8e6).system_time < 1.01 * 27.80


def test_it_beats_the_c_mu_rule_by_far_on_six_classes():
    policy = trained("td_pi", "six_class", 16, settings={}).policy()
    assert evaluate("six_class", policy, 3e6).mean_jobs < 14.5


@pytest.mark.parametrize(
    "source",
    ["slow_server", SMALL_CALL_CENTRE, random_network(12), random_network(23)],
    ids=["it must idle", "pools", "a full room", "a slow preemptive server"],
)
def test_it_comes_near_the_optimum_with_idling_pools_and_rooms(source):
    network = load_network(source)
    result = evaluate(network, trained("td_pi", network, 25, settings=QUICK).policy(), 5e5)
    assert result.cost - 2 * result.cost_ci95 < 1.015 * solve(network, 1e-3, 10**6).cost


def test_it_beats_least_delay_hop_by_hop():
    network = load_network("mesh", {"size": 3, "length_seed": 0, "load": 0.8})
    trainer = trained("td_pi", network, 14, settings={})
    assert not trainer.learner.features.by_queue
    learned, fixed = (evaluate(network, policy, 2e5) for policy in (trainer.policy(), "rules"))
    assert learned.cost + learned.cost_ci95 < fixed.cost - fixed.cost_ci95


@pytest.mark.parametrize("name", ["call_centre", "abilene"])
def test_a_loaded_critic_computes_its_rows_again(name, tmp_path):
    settings = {"algorithm.events_per_iteration": 40_000, "evaluation.jobs": 2000}
    settings |= {
        "algorithm.most_features": 800,
        "evaluation.curve_jobs": 1000,
        "evaluation.every": 1,
    }

    def run(iterations, folder):
        budget = {"budget.iterations": iterations}
        return rl_routing.train("td_pi", name, settings | budget, folder=tmp_path / folder)

    run(5, "broken")
    resumed = rl_routing.resume(tmp_path / "broken", {"budget.iterations": 7})
    assert without_clocks(resumed.folder) == without_clocks(run(7, "whole").folder)


def test_after_a_backlog_has_run_away_it_retreats():
    trainer = trained("td_pi", "bridge", 3)
    actor, settings = trainer.learner.actor, trainer.learner.settings
    actor.theta = -50 * actor.first  # join the longest queue
    trainer.learner.settings = settings.model_copy(update={"events_per_iteration": 3_000_000})
    trainer.iterate()
    assert trainer.latest.metrics["sample/restarts"] > 0
    assert np.array_equal(actor.theta, actor.first)


def test_it_retreats_too_where_its_ceilings_hold_a_backlog_in():
    trainer = trained("td_pi", "slow_server", 6)
    actor, fits = trainer.learner.actor, trainer.learner.critic.fits
    actor.theta, before = -50 * actor.first, actor.previous  # idle
    trainer.iterate()
    assert (trainer.latest.metrics["sample/restarts"], trainer.learner.critic.fits) == (0, fits)
    assert actor.theta == pytest.approx((before + actor.first) / 2)
