"""Rates, counts and arrival times from files."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from rl_routing import InputError, load_network
from rl_routing.network.files import long_columns
from rl_routing.network.files.saving import describe
from rl_routing.network.files.table import column
from tests.helpers import result_of

SERVED = "time_unit: minutes\nservers: {s: 1}\n"


def log(text, source="log.csv", top=SERVED):
    Path("log.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    Path("n.yaml").write_text(f"{top}routes: [[s]]\narrival_times: {source}\n")
    return load_network("n.yaml").arrival_times[0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-13 08:00:00\n2024-03-14 08:00:00\n2024-03-13 13:30:30\n",
        "When\r\n2024-03-13T08:00\r\n2024-03-13T13:30:30.000\r\n\r\n2024-03-14T08:00\r\n",
        "2024-03-13T08:00:00Z\n2024-03-13T15:30:30+02:00\n2024-03-14 08:00:00+00:00",
        "2024/03/13 08:00:00\n2024/03/13 13:30:30\n2024/03/14 08:00:00\n",
        '"Start"\n"3/13/24 8:00 AM"\n"3/13/24 1:30:30 PM"\n"3/14/24 8:00 AM"\n',
        "\ufeffAnruf;\n13.03.2024 08:00;\n13.03.2024 13:30:30;\n14.03.2024 08:00;\n",
        "13/03/2024 08:00\n13/03/2024 13:30:30\n14/03/2024 08:00\n".encode("utf-16"),
        "13 Mar 2024 08:00\n13 Mar 2024 13:30:30\n14 Mar 2024 08:00\n",
        '"Mar 13, 2024 8:00 AM"\n"Mar 13, 2024 1:30:30 PM"\n"Mar 14, 2024 8:00 AM"\n',
        ",at\n0,2024-03-13 08:00:00\n1,2024-03-13 13:30:30\n2,2024-03-14 08:00:00\n",
        "at\n10\n340.5\n1450\n",
        "at (days)\n45364.25\n45364.47951388889\n45365.25\n",
        "minute_of_day\n10\n340.5\n1450\n",
        "at (s)\n600\n20430\n87000\n",
        "8:00:00\n13:30:30\n32:00:00\n",
    ],
)
def test_a_log_in_any_notation_gives_the_same_times(text):
    assert log(text) == pytest.approx([0, 330.5, 1440], abs=1e-6)


def test_a_named_column_of_a_log():
    text = "Calls\n\nid;Caller;Start time\n1;A, B;01.03.24 08:00\n2;C;\n3;D;02.03.24 08:00\n"
    assert log(text, "{file: log.csv, column: start_time}") == [0, 1440]


@pytest.mark.parametrize(
    ("text", "source", "message"),
    [
        (
            "at\n2024-03-13 08:00\n2024-02-31 08:00\n",
            "log.csv",
            "line 3: .*cannot be read as a date",
        ),
        ("at\n2024-03-13 08:00\nsoon\n", "log.csv", "line 3: .*'soon' cannot be read"),
        ("at\n13/03/2024 08:00\n13/03/2024 25:00\n", "log.csv", "line 3: .*cannot be read"),
        ("at\n2024-03-13 08:00Z\n2024-03-13 09:00\n", "log.csv", "line 3: .*in one form"),
        ("at\n03/04/2024 08:00\n04/04/2024 08:00\n", "log.csv", "line 2: .*day or the month"),
        ("a,b\n1,2\n3,4\n", "{file: log.csv, column: c}", "no column 'c'.*'a', 'b'"),
        ("a,b\n7,2024-03-13 08:00\n5,2024-03-13 09:00\n", "log.csv", "several columns"),
        ("at\n45364.25\n45364.5\n", "log.csv", "line 2: .*a number of days"),
        ("23:50:00\n23:55:00\n00:05:00\n", "log.csv", "line 3: .*may pass midnight"),
        ("24-03-01 08:00\n24-03-02 08:00\n", "log.csv", "line 1: .*cannot be read"),
        ("at\n5\n5\n", "log.csv", "all at one moment"),
        ("at\n", "log.csv", "holds no arrival times"),
        ("at\n1\n2\n", "log.csv\narrival_rate: 2", "arrival_rate has no effect"),
        ("at\n1\n2\n", "log.csv\nload: 0.5", "a load cannot scale"),
    ],
)
def test_a_bad_log_is_refused_with_its_line(text, source, message):
    with pytest.raises(InputError, match=message):
        log(text, source)


def test_dates_need_the_unit_of_time():
    with pytest.raises(InputError, match="Give the unit"):
        log("2024-03-13 08:00\n2024-03-13 09:00\n", top="servers: {s: 1}\n")


def two_logs(first, second):
    Path("a.csv").write_text(first), Path("b.csv").write_text(second)
    streams = "".join(f"  {n}: {{arrival_times: {n}.csv, routes: [[s]]}}\n" for n in "ab")
    Path("n.yaml").write_text(f"{SERVED}streams:\n{streams}")
    return load_network("n.yaml")


def test_streams_share_an_origin_and_the_order_of_day_and_month():
    network = two_logs("at\n12/04/2024 23:00\n", "at\n13/04/2024 01:00\n12/04/2024 23:30\n")
    assert [own.tolist() for own in network.arrival_times] == [[0], [30, 120]]
    assert (network.duration, network.arrival_rate) == (120, pytest.approx(3 / 120))
    assert describe(load_network(describe(network))) == describe(network)
    with pytest.raises(InputError, match="only one has a time zone"):
        two_logs("2024-04-12 23:00+02:00\n", "2024-04-12 23:30\n")
    with pytest.raises(InputError, match="no common origin"):
        two_logs("at\n2024-04-12 23:00\n", "at\n5\n")


def planned(text):
    Path("plan.csv").write_text(text)
    Path("n.yaml").write_text(
        "time_unit: minutes\nroutes: [[s]]\n"
        "arrival_rate: {rates: {file: plan.csv, column: Calls per hour}, every: 30}\n"
        "servers:\n  s: {mean: 2, count: {counts: {file: plan.csv, column: agents}, every: 30}}\n"
    )
    return describe(load_network("n.yaml"))


def test_rates_and_counts_come_from_a_plan():
    found = planned(
        "From;Calls per hour;Agents\n08:00;30,0;2\n08:30;0;0\n09:00;90;4\nTotal;120;6\n"
    )
    assert found["streams"]["jobs"]["arrival_rate"]["rates"] == pytest.approx([0.5, 0, 1.5])
    assert found["servers"]["s"]["count"]["counts"] == [2, 0, 4]


@pytest.mark.parametrize(
    ("row", "message"),
    [("5,1.5", "whole number"), ("5,-1", "0 or more"), ("5,", "blank"), (",1", "blank")],
)
def test_a_bad_plan_is_refused_with_its_line(row, message):
    with pytest.raises(InputError, match=f"plan.csv, line 3.*{message}"):
        planned(f"Calls per hour,agents\n4,1\n{row}\n6,2\n")


def test_rates_per_interval_are_converted():
    def rate(header):
        Path("calls.csv").write_text(f"{header}\n20\n70\n")
        Path("n.yaml").write_text(
            f"{SERVED}routes: [[s]]\narrival_rate: {{rates: calls.csv, every: 5}}"
        )
        return load_network("n.yaml").arrival_rate

    headers = "calls", "Calls per hour (avg)", "Calls per 30 min", "per half hour", "calls/15min"
    assert list(map(rate, headers)) == pytest.approx([45, 0.75, 1.5, 1.5, 3])
    with pytest.raises(InputError, match="per interval, which is no unit"):
        rate("Calls per interval")


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(column, "MAX_ROWS", 10)
    for rows in (11, 500):
        with pytest.raises(InputError, match="rows; the limit is 10"):
            log("at\n" + "5\n" * rows)


def test_a_run_keeps_a_long_column_and_no_other(cli, monkeypatch):
    monkeypatch.setattr(long_columns, "MAX_LISTED", 100)
    times = np.random.default_rng(0).uniform(5, 900, 500)
    Path("data").mkdir()
    rows = "".join(f"secret,{time},{time / 400}\n" for time in times)
    Path("data/log.csv").write_text(f"caller,at,talk\n{rows}")
    Path("data/n.yaml").write_text(
        "servers: {s: {samples: {file: log.csv, column: talk}}}\nroutes: [[s]]\n"
        "arrival_times: {file: log.csv, column: at}\n"
    )
    cli(
        "train",
        "network_file=data/n.yaml",
        "algorithm=rules",
        "evaluation.jobs=1000",
        "hydra.run.dir=run",
    )
    shutil.rmtree("data")
    Path("run").rename("moved")
    assert len(list(Path("moved").glob("*.npy"))) == 2
    assert not any(
        b"secret" in own.read_bytes() for own in Path("moved").rglob("*.*") if own.is_file()
    )
    commands = {
        "a": ["evaluate", "moved"],
        "b": ["train", "--config-path", "moved/.hydra"],
        "c": [
            "train",
            "network_file=moved/network.json",
            "algorithm=rules",
            "evaluation.jobs=1000",
        ],
    }
    for folder, command in commands.items():
        long_columns._columns.clear()
        cli(*command, f"hydra.run.dir={folder}")
        assert result_of(folder)["cost"] == result_of("moved")["cost"]
    long_columns._columns.clear()
    np.save(next(Path("moved").glob("*.npy")), times)
    assert "has been changed" in cli("evaluate", "moved", status=2)
