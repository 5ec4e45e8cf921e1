import json
from pathlib import Path

import numpy as np
import pytest

from rl_routing import InputError, evaluate, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.flows import Flows, shares
from rl_routing.network.analysis.product_form import _mean_jobs, best_flows
from rl_routing.network.analysis.summary import analyse
from rl_routing.network.files.saving import describe
from tests.helpers import QUICK, random_queues, result_of
from tests.network.test_files import read

SHOP = """\
servers:
  mill: {count: 2}
  robot: {rate: 1.5}
queues:
  cut: {served_by: mill, rate: 0.8, next: [hand, weld]}
  hand: {served_by: {mill: 0.5}, next: check}
  weld: {served_by: robot, next: check}
  check: {served_by: robot, rate: 4, next: {cut: 0.1}}
streams:
  parts: {arrival_rate: 0.7, enters: cut}
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("{cut: 0.1}", "{cut: 0.6, hand: 0.5}", 8, "sum to 1.1"),
        ("{cut: 0.1}", "{cut: 1}", 5, "queues.cut can never leave"),
        ("{cut: 0.1}", "{cut: 0,1}", 8, "write a decimal with a point"),
        ("{cut: 0.1}", "{cat: 0.1}", 8, "Did you mean 'cut'"),
        ("served_by: robot, next", "next", 7, "nobody serves queues.weld"),
        ("served_by: robot, next", "served_by: [], next", 7, "nobody serves queues.weld"),
        ("served_by: robot, next", "served_by: mill, next", 7, "servers.mill has no 'rate'"),
        ("served_by: robot, next", "served_by: robt, next", 7, "Did you mean 'robot'"),
        ("{mill: 0.5}", "{mill: 0.5}, rate: 2", 6, "no effect"),
        ("[hand, weld]", "[hand, hand]", 5, "twice"),
        ("count: 2", "count: 2.5", 2, "whole number"),
        ("count: 2", "count: 0", 2, "whole number"),
        ("count: 2", "count: 5000", 2, "limit is 4,096"),
        ("count: 2", "count: 2, patience: 3", 2, "It belongs on a queue"),
        ("rate: 0.8", "rate: 0.8, count: 2", 5, "It belongs on a server"),
        ("rate: 0.8", "rate: 0.8, wage: 2", 5, "It belongs on a server"),
        ("enters: cut", "enters: cut, loss_cost: 2", 10, "It belongs on a queue"),
        ("streams:", "patience: 3\nstreams:", 9, "It belongs on a queue"),
        ("count: 2", "preemptive: maybe", 2, "true or false"),
        ("rate: 1.5", "rate: 1.5, distribution: pareto", 3, "Choose from"),
        ("rate: 1.5", "rate: 1.5, distribution: lognormal", 3, "need an scv"),
        ("rate: 1.5", "rate: 1.5, distribution: constant, scv: 2", 3, "not constant ones"),
        ("rate: 1.5", "rate: 1.5, distribution: hyperexponential, scv: 0.5", 3, "from 1"),
        ("rate: 1.5", "rate: 1.5, means: [1, 2], probabilities: [0.5, 0.6]", 3, "sum to 1.1"),
        ("rate: 1.5", "samples: [0, 0]", 3, "all 0"),
        ("rate: 1.5", "samples: ../times.csv", 3, "in or under the network file's folder"),
        ("rate: 1.5", "samples: missing.csv", 3, "Cannot read the data file"),
        ("0.7", "{rates: [1, 2], every: [1, 2, 3]}", 10, "one for each of the 2 rates"),
        ("0.7", "{rates: [1, 0], every: 5, repeat: false}", 10, "holds for ever"),
        ("0.7", "{rates: [1, 2], every: 1e-9}", 1, "the rates' unit of time"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    with pytest.raises(InputError, match=f"net.yaml, line {line}:") as error:
        read(SHOP.replace(old, new))
    assert words in str(error.value)


def with_samples(content):
    Path("own/data").mkdir(parents=True, exist_ok=True)
    Path("own/data/times.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read(SHOP.replace("rate: 1.5", "samples: data/times.csv"), "own/net.yaml")


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n1.25\n0.25",
        "\ufeffDauer (s)\r\n\r\n0,5\r\n1,250\r\n0,25\r\n\r\n",
        '"time, in minutes"\n"0,5"\n"1,25"\n"0,25"\n',
        "# measured\nseconds;\n5e-1;\n5/4;\n;\n .25 ;",
    ],
)
def test_a_sample_file_as_people_save_it(content):
    network = with_samples(content)
    assert (network.services[1].values, network.service_rates[1]) == ((0.5, 1.25, 0.25), 1.5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time\n1\n\nslow\n", "times.csv, line 4.*'slow'"),
        ("#DIV/0!\n1\n", "times.csv, line 1.*'#DIV/0!'"),
        ("# seconds\n1\n#N/A\n", "times.csv, line 3.*'#N/A'"),
        ("1\n-2\n", "line 2"),
        ("1.2 s\n3\n", "line 1"),
        ("wait,time\n1,5\n2,7\n", "several columns: 'wait', 'time'"),
        ("1,250\n2,500\n", "ambiguous"),
        ("time\n", "holds no samples"),
        ("1\n" * 4_100_000, "limit is 2,000,000"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_sample_file_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        with_samples(content)


def test_a_run_holds_its_samples(cli):
    with_samples("\n".join(map(str, np.random.default_rng(0).exponential(0.5, 5000))))
    cli("train", "algorithm=rules", "network_file=own/net.yaml", *QUICK, "hydra.run.dir=run")
    Path("own/data/times.csv").unlink()
    cli("evaluate", "run", "hydra.run.dir=scored")
    cli("train", "--config-path=run/.hydra", "hydra.run.dir=again")
    assert result_of("run")["cost"] == result_of("scored")["cost"] == result_of("again")["cost"]


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_description_is_the_same_network(seed):
    network = load_network(random_queues(seed))
    again = read(json.dumps(describe(network)))
    assert again.topology == network.topology
    assert evaluate(again, "rules", 2000, episodes=2).cost == pytest.approx(
        evaluate(network, "rules", 2000, episodes=2).cost
    )


def test_overrides_reach_pools_queues_and_gaps():
    changes = {
        "servers.mill.count": 3,
        "queues.check.next.cut": 0.5,
        "queues.weld.served_by.robot": 2,
        "+queues.weld.served_by.mill": 1,
        "queues.cut.patience": 4,
        "scv": 0,
    }
    network = read(SHOP, overrides=changes)
    assert (network.topology.units[0], network.abandon_rates[0], network.gaps[0].scv) == (
        3,
        0.25,
        0,
    )
    assert network.step_rates.tolist() == [0.8, 0.5, 1, 2, 4]
    assert network.probabilities[-2:].tolist() == [0.5, 0.5]
    heavier = load_network("call_centre", {"load": 1.9008})
    assert describe(heavier)["streams"]["urgent"]["arrival_rate"]["rates"][0] == pytest.approx(
        6.92, rel=1e-3
    )


def test_a_queue_that_no_job_reaches_gets_a_warning(caplog):
    read(SHOP.replace("[hand, weld]", "weld"))
    assert "No job comes to: hand" in caplog.text


def test_capacity_is_a_linear_program_over_flows():
    # The robot gives 1/4 to each check, and the rest to welds; the mill makes up the difference.
    visits = np.linalg.solve([[1 / 0.8, 2], [1 / 4 + 1 / 1.5, -1 / 1.5]], [2, 1])[0]
    assert capacity(read(SHOP)).rate == pytest.approx(0.9 * visits)
    loads = {"n_model": 0.95, "slow_server": 0.5, "five_by_five": 0.8, "cluster": 9 / 11}
    assert {name: capacity(load_network(name)).load for name in loads} == pytest.approx(loads)
    assert analyse(load_network("five_by_five"))["limiting_servers"] == ["s2"]


@pytest.mark.parametrize("seed", range(10))
def test_no_other_static_split_is_better(seed):
    network, rng = load_network(random_queues(seed, markov=True)), np.random.default_rng(seed)
    topology, best = network.topology, best_flows(network)
    least = _mean_jobs(best.loads, topology.units)[0].sum()
    for _ in range(100):
        groups = topology.option_junction[: topology.n_options], topology.activity_queue
        other = Flows(network, *(shares(g, rng.random(len(g)) ** 3) for g in groups))
        assert other.loads.max() >= 0.7 - 1e-6
        if other.loads.max() < 1:
            assert _mean_jobs(other.loads, topology.units)[0].sum() >= least - 1e-6


def test_the_reentrant_lines():
    line, six_class = load_network("reentrant_1"), load_network("six_class")
    assert line.topology.buffer_step.tolist() == six_class.topology.buffer_step.tolist()
    assert line.move_rates == pytest.approx(six_class.move_rates)
    long = load_network("reentrant_2", {"stations": 7, "times": "hyperexponential"})
    assert (long.topology.n_buffers, long.topology.n_streams) == (21, 1)
    assert analyse(long)["server_loads"] == pytest.approx([0.9] * 7)
    assert [*long.scv, long.gaps[0].scv] == pytest.approx([2.28] * 8)


def test_the_largest_network_runs():
    size = 32_768
    network = load_network(
        {
            "servers": {f"s{n}": {"rate": 1, "count": 4, "preemptive": False} for n in range(1024)},
            "queues": {f"q{n}": {"served_by": f"s{n % 1024}"} for n in range(size)},
            "streams": {f"a{n}": {"arrival_rate": 1 / 16, "enters": f"q{n}"} for n in range(size)},
        }
    )
    # M/M/4 at half load.
    result = evaluate(network, "rules", 400_000, episodes=8, warmup=20_000)
    assert abs(result.system_time - 25 / 23) < 2 * result.system_time_ci95 < 0.05
