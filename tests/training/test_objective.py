"""`objective`, from a run's curve to the report and the sweeper, and `search`."""

import math
from pathlib import Path

import pandas as pd
import pytest
import yaml

import rl_routing
from benchmarks.known_waits import erlang_c
from rl_routing import InputError, evaluate, fixed_policy, load_network
from rl_routing.metrics import metric_named
from rl_routing.policies.index import IndexPolicy, free_parameters, parameter_count
from rl_routing.training.board import read_events
from tests.helpers import SMALL, random_queues, result_of, table_of, trained

SHORT = ["evaluation.jobs=40000", "evaluation.episodes=8"]
TWO_TARGETS = {
    "preemptive": False,
    "servers": {"team": {"rate": 1, "count": 4}},
    "streams": {
        "=vip": {"arrival_rate": 1, "target_wait": 0.05, "routes": [["team"]]},
        "mail": {
            "arrival_rate": {"rates": [1, 3], "every": 5},
            "target_wait": 3,
            "routes": [["team"]],
        },
    },
}


@pytest.fixture
def network_file():
    Path("calls.yaml").write_text(yaml.safe_dump(TWO_TARGETS, sort_keys=False))
    return "network_file=calls.yaml"


@pytest.mark.parametrize(
    ("name", "key", "stream"),
    [
        ("p99.9", "p99.9", None),
        ("streams.a.b.wait_p90", "wait_p90", "a.b"),
        ("worst.p50", "p50", None),
    ],
)
def test_the_names(name, key, stream):
    metric = metric_named(name)
    assert (metric.name, metric.key, metric.stream) == (name, key, stream)


def test_the_worst_stream_has_an_interval_that_allows_for_a_close_second():
    streams = {"a": {"p99": 5, "p99_ci95": 0.1}, "b": {"p99": 4.5, "p99_ci95": 2}, "c": {}}
    assert metric_named("worst.p99").read({}, streams) == (5, 1.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"objective": "p100"}, "system_time, mean_jobs.*service_level.*worst.METRIC"),
        ({"objective": "worst.cost"}, "cannot be 'worst.cost'"),
        ({"objective": "streams.shrot.p99"}, "no stream 'shrot'.*short"),
        ({"objective": "worst.service_level"}, r"network\.streams\.long\.target_wait"),
        ({"evaluation.percentiles": [0.99]}, "as 99 is for p99"),
    ],
)
def test_what_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        rl_routing.train("ssp", "criss_cross", keys)


def test_it_decides_the_curve_the_board_and_the_report_which_can_rank_anew(cli, network_file):
    common = [network_file, *SHORT, "objective=worst.service_level", "evaluation.percentiles=[90]"]
    cli("train", *common, "algorithm=least_delay", "hydra.run.dir=s/fifo")
    cli("train", *common, "algorithm=priority", "algorithm.order=[1]", "hydra.run.dir=s/last")
    search = ["algorithm=search", "algorithm.jobs_per_trial=4000", "budget.iterations=10"]
    printed = cli("train", *common, *search, "evaluation.every=5", "hydra.run.dir=s/search")
    result = result_of("s/search")
    assert "worst.service_level" in printed
    assert result["objective"] == min(own["service_level"] for own in result["streams"].values())
    assert 0 < result["wait_p90_ci95"] < result["wait_p90"] < result["p90"]
    curve = rl_routing.load_curves("s/search").objective
    assert curve.iloc[0] < curve.iloc[-1] == pytest.approx(result["objective"], abs=0.03)
    tags = {value.tag for event in read_events(Path("s/search")) for value in event.summary.value}
    assert {"curve/objective_by_events", "final/wait_p90", "stream/service_level/mail"} < tags

    cli("report", "s")
    rows = table_of("s")
    assert [row["algorithm"] for row in rows] == ["search", "least_delay", "priority"]
    assert float(rows[0]["objective"]) == result["objective"]
    assert float(rows[2]["gap_to_best"]) > 0
    for difference in table_of("s", "differences"):
        assert (difference["measure"], difference["pairs"]) == ("worst.service_level", "8 episodes")
        assert float(difference["difference"]) < 0
    assert "Service level of the worst stream" in Path("s/report/table.md").read_text()
    assert rl_routing.plot_curves("s").axes[0].get_ylabel() == "Service level of the worst stream"
    assert Path("s/report/day_1.png").exists()
    for path in ("s/search/periods.csv", "s/report/periods.csv"):
        day = pd.read_csv(path).head(4)
        assert list(zip(day.period, day.stream)) == [
            (p, s) for p in (0, 1) for s in ("'=vip", "mail")
        ]

    cli("report", "s", "objective=streams.mail.p90")
    assert table_of("s")[0]["algorithm"] == "priority"
    assert {row["pairs"] for row in table_of("s", "differences")} == {"not paired"}
    assert "are not ranked" in cli("report", "s", "objective=p75")
    assert "cannot be 'p999'" in cli("report", "s", "objective=p999", status=2)


def test_a_sweeper_finds_the_cheapest_team_and_gets_a_service_level_negated(cli):
    team = {"arrival_rate": 3, "waiting_cost": 4, "target_wait": 0.3, "routes": [["team"]]}
    Path("team.yaml").write_text(
        yaml.safe_dump(team | {"servers": {"team": {"rate": 1, "wage": 1}}})
    )
    costs = {n: n + 4 * 3 * erlang_c(3, n, 0).truths["waiting_time"] for n in range(4, 8)}
    sweep = ["train", "-m", "hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", "algorithm=rules"]
    sweep += ["network_file=team.yaml", *SHORT]

    def best(folder, sizes, *more):
        space = (
            f"network.servers.team.count={sizes}",
            f"hydra.sweeper.n_trials={sizes.count(',') + 1}",
        )
        cli(*sweep, *space, *more, f"hydra.sweep.dir={folder}")
        found = yaml.safe_load(Path(folder, "optimization_results.yaml").read_text())
        return found["best_params"]["network.servers.team.count"], found["best_value"]

    cheapest = min(costs, key=costs.get)
    assert best("a", "3,4,5,6,7") == (cheapest, pytest.approx(costs[cheapest], rel=0.03))
    level = erlang_c(3, 5, 0.3).truths["service_level"]
    assert best("b", "4,5", "objective=service_level") == (5, pytest.approx(-level, abs=0.02))


@pytest.mark.parametrize("seed", range(3))
def test_search_starts_as_least_delay(seed):
    network = load_network(random_queues(seed) | {"preemptive": False})
    start = IndexPolicy(network, [0.0] * parameter_count(network.topology))
    ours, rule = (evaluate(network, own, 20_000, episodes=4) for own in (start, "least_delay"))
    assert ours.cost == pytest.approx(rule.cost, abs=2 * rule.cost_ci95)


def test_a_pool_holds_units_back():
    network = load_network(TWO_TARGETS)
    vector = [0.0] * parameter_count(network.topology)
    assert free_parameters(network.topology)["reserve"].all()
    vector[-1] = 2.0  # two units, against mail
    units = rl_routing.simulate(network, IndexPolicy(network, vector), 3000).states()[:, 2:4]
    assert units.max(axis=0).tolist() == [4, 2]
    vector[-1] = 1.5  # the second of them only while at most two wait
    states = rl_routing.simulate(network, IndexPolicy(network, vector), 20_000).states()
    has_two_free = states[:, 2:4].sum(axis=1) == 2
    assert network.topology.waiting(states[has_two_free])[:, 1].max() == 2


def test_search_does_not_buy_one_streams_tail_with_anothers_backlog():
    """The stream `dear` is fastest if the helper never leaves it, which is not stable."""
    settings = SMALL["search"] | {"jobs_per_trial": 8000}
    trainer = trained("search", "n_model", 12, settings=settings, objective="streams.first.p99")
    result, start = (
        evaluate("n_model", own, 4e5, episodes=4, percentiles=True)
        for own in (trainer.policy(), fixed_policy("n_model", "least_delay"))
    )
    assert result.mean_jobs < 4 * start.mean_jobs
    assert result.streams["first"]["p99"] < 0.9 * start.streams["first"]["p99"]


def test_search_keeps_to_a_budget_of_events_and_needs_no_price_for_another_objective():
    network = load_network("parallel", {"servers.s1.room": 3})
    keys = {"budget.events": 20_000, "evaluation.jobs": 2000, "objective": "p95"}
    result = rl_routing.train("search", network, keys, progress=False).result
    assert 0 < result["events"] <= 20_000
    assert math.isfinite(result["objective"])
    with pytest.raises(rl_routing.NotApplicableError, match="loss_cost"):
        rl_routing.train("search", network)
