import numpy as np
import pytest

from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.learners.gsp_pi.fit import fit_beta, fit_gamma
from rl_routing.learners.gsp_pi.rows import JobRows, job_rows
from rl_routing.policies.gsp import GeneralisedShortestPath
from rl_routing.simulation.sampler import Sampler
from tests.helpers import scaled, single_server, trained

BRIDGE = load_network("bridge")


def test_it_meets_its_targets_from_the_papers_wrong_start():
    trainer = trained("gsp_pi", BRIDGE, 20, settings={})
    found = trainer.learner.parameters()
    assert trainer.learner.converged
    assert found["service_rates"] == pytest.approx(BRIDGE.service_rates, rel=0.05)
    assert found["arrival_rate"] == pytest.approx(0.2, rel=0.05)
    assert (
        1 < found["gamma"] < found["beta"] < found["beta_max"] == pytest.approx(1.5**0.5, rel=0.01)
    )
    assert "boundary" in trainer.learner.warnings()[0]
    assert evaluate(BRIDGE, trainer.policy(), 6e6).system_time < 33.1


def test_its_first_parameters_are_in_the_middle_of_the_guessed_range():
    learner = trained("gsp_pi", BRIDGE, 0).learner
    assert (learner.beta, learner.gamma) == pytest.approx(((1 + 10**0.5) / 2, (3 + 10**0.5) / 4))


def test_in_minutes_the_fit_ends_in_the_lower_corner():
    found = trained("gsp_pi", scaled(BRIDGE, 60), 20, settings={}).learner.parameters()
    assert 1 < found["gamma"] < found["beta"] < 1.002
    assert found["service_rates"] == pytest.approx(60 * BRIDGE.service_rates, rel=0.05)


def test_it_recovers_planted_parameters():
    rng, routes = np.random.default_rng(0), BRIDGE.topology.route_buffers
    states, chosen, times = rng.poisson(4, (2000, 7)), rng.integers(3, size=2000), []
    for x, route in zip(states, chosen):
        pieces = [1.17 ** (2 - np.arange(len(r))) * np.cumsum(x[r]) for r in routes]
        rates = [
            BRIDGE.step_rates[r[np.flatnonzero(p == p.max())[-1]]] for r, p in zip(routes, pieces)
        ]
        times.append(
            1.06 ** sorted(set(rates), reverse=True).index(rates[route]) * pieces[route].max()
        )
    rows, beta, gamma = JobRows(states, chosen, np.array(times)), 1.03, 1.01
    for _ in range(40):
        policy = GeneralisedShortestPath(BRIDGE.topology, BRIDGE.step_rates, beta, gamma)
        beta, pieces = fit_beta(policy, rows, (1.001, 1.224), 20)
        gamma = fit_gamma(pieces, beta, gamma, (1.0001, beta))
    assert (beta, gamma) == pytest.approx((1.17, 1.06), abs=1e-3)


def test_a_row_is_the_state_that_a_job_found_and_its_own_time():
    """On a deterministic server, a job that finds n others stays between n and n + 1 services."""
    network = single_server(0.8, scv=0)
    rows = job_rows(simulate(network, fixed_policy(network, "gsp"), 5000))
    assert len(rows.routes) > 2400
    assert np.ceil(rows.system_times - 1e-6).tolist() == (rows.states[:, 0] + 1).tolist()


def test_jobs_from_before_the_sample_are_not_taken_for_its_own():
    network = single_server(0.95, scv=0)
    sampler = Sampler(network, 8, np.random.SeedSequence(0))
    samples = [
        sampler.draw(fixed_policy(network, "gsp").controller(), 4000, 1000) for _ in range(2)
    ]
    assert samples[1].first_states.max() > 2
    rows = job_rows(samples[1])
    assert np.ceil(rows.system_times - 1e-6).tolist() == (rows.states[:, 0] + 1).tolist()
