"""`explain` shows the known shapes of optimal policies, and states by name."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rl_routing
from rl_routing import InputError
from rl_routing.explanation import rivals, visits
from tests.helpers import ROOT

SHORT = {"evaluation.jobs": 2000, "evaluation.episodes": 4}


@pytest.fixture(autouse=True)
def _shorter(monkeypatch):
    monkeypatch.setattr(visits, "MOST_EVENTS", 128_000)


@pytest.fixture
def few_rivals(monkeypatch):
    def rules(network):
        return [("rules", rl_routing.fixed_policy(network, "rules"))]

    monkeypatch.setattr(rivals, "fixed_policies", rules)


def run(algorithm, network, folder, **keys):
    return rl_routing.train(algorithm, network, SHORT | keys, folder=folder, progress=False).folder


def tables(folder):
    agreement = pd.read_csv(Path(folder, "explain", "agreement.csv"))
    assert list(agreement) == ["policy", "agreement"]
    return dict(agreement.values), pd.read_csv(Path(folder, "explain", "decisions.csv"))


def test_the_threshold_of_the_slow_server_beside_a_rule_that_never_idles(cli):
    run("optimal", "slow_server", "s/best")
    run("least_delay", "slow_server", "s/rule")
    assert "optimal" in cli("explain", "s/rule")
    agreement, cells = tables("s/rule")
    assert set(cells.decision) == {"Scheduling: slow"}
    assert set(cells.x_column) == {"jobs in line"}
    best = cells[cells.policy == "optimal"]
    # The solver's threshold, by its own policy: the slow server starts at 4 jobs.
    assert dict(zip(best.x, best.choice == "idle")) == {x: x < 4 for x in best.x}
    assert set(cells[cells.policy == "least_delay"].choice) == {"slow on line"}
    assert agreement.pop("optimal") == pytest.approx(
        best.visits[best.x >= 4].sum() / best.visits.sum(), abs=0.005
    )
    assert {"least_delay", "fluid", "allocation"} < set(agreement)
    assert set(agreement.values()) == {1}


@pytest.mark.usefixtures("few_rivals")
def test_the_switching_curve_of_the_criss_cross():
    folder = run("optimal", "criss_cross", "best")
    assert rl_routing.explain(folder) == folder / "explain" / "index.html"
    agreement, cells = tables(folder)
    assert agreement == {"optimal": 1, "rules": 0.5}
    assert set(cells.x_column) == {"jobs in s2 (route 1, step 2)"}
    assert set(cells.y_column) == {"jobs in s1 (route 1, step 1)"}
    feeds = cells[cells.choice.str.contains("route 1") & (cells.visits > 5)]
    curve = feeds.groupby("y").x.max()
    assert curve.is_monotonic_increasing
    assert curve.iloc[0] < curve.iloc[-1] < cells.x.max()


@pytest.mark.usefixtures("few_rivals")
def test_against_names_any_run_on_the_same_network_and_text_stays_text(cli):
    own = run("ssp", "bridge", "a", label="<b>=x")
    run("ssp", "bridge", "elsewhere/b")
    cli("explain", "a", "against=elsewhere/b")
    assert tables(own)[0]["ssp"] == 1
    assert "<b>" not in (own / "explain" / "index.html").read_text()
    assert len(list(own.glob("explain/decision_*.png"))) == 3
    run("ssp", "bridge", "c", **{"network.load": 0.3})
    assert "another network" in cli("explain", "a", "against=c", status=2)
    assert "against" in cli("explain", "a", "agianst=c", status=2)
    assert "not a run's folder" in cli("explain", "elsewhere", status=2)


@pytest.mark.usefixtures("few_rivals")
@pytest.mark.parametrize("name", ["td_pi_hops", "ppo_wider"])
def test_a_stored_policy_on_a_graph_or_pools(name, monkeypatch):
    monkeypatch.setattr(visits, "MOST_EVENTS", 6400)
    monkeypatch.setattr(visits, "EPISODES", 4)
    monkeypatch.setattr(visits, "LEAST_EVENTS", 6400)
    rl_routing.explain(shutil.copytree(ROOT / "tests" / "format2" / name, name))
    assert 0 < tables(name)[0]["rules"] < 1


def test_a_policy_without_a_choice():
    network = {"arrival_rate": 1, "servers": {"s": 2}, "routes": [["s"]]}
    assert "never has a choice" in rl_routing.explain(run("rules", network, "one")).read_text()


def test_a_state_by_names_is_the_state_with_0_elsewhere():
    policy = rl_routing.fixed_policy("n_model", "max_weight")
    named = [{"cheap": 2}, {"jobs in dear": 3, "cheap": 1, "units of own on dear": 1}]
    assert np.array_equal(policy(named), policy([[0, 2, 0, 0, 0], [3, 1, 1, 0, 0]]))
    for states, cause in [
        ([{"deer": 1}], "no column 'deer'.*dear"),
        ([{"dear": 1, "jobs in dear": 2}], "twice"),
        ({"dear": 1}, "list of states"),
        ([{"dear": -1}], "not negative"),
    ]:
        with pytest.raises(InputError, match=cause):
            policy(states)
