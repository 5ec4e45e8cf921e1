import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rl_routing import InputError, evaluate, load_network

TIMES = (240, 180, 420, 360)
DECIMALS = (12.5, 1250, 30.25, 2400)
LOG = "call_id,start,agent,wait,Talk Time\n" + "".join(
    f'{907 - 3 * n},2024-03-0{n + 1} 09:00:00,"Lee, A",{n * n},{time}\n'
    for n, time in enumerate(TIMES)
)


def network_with(content, source="times.csv", top="", overrides=None):
    Path("times.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    Path("net.yaml").write_text(
        f"{top}\narrival_rate: 0.005\nservers:\n  s: {{count: 2, samples: {source}}}\nroutes: [[s]]"
    )
    return load_network("net.yaml", overrides)


def samples(*arguments, **keywords):
    return network_with(*arguments, **keywords).services[0].values


def short(value):
    return re.sub(r"\W+", "_", str(value))[:24]


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame({"seconds": TIMES}).to_csv(),
        pd.DataFrame({"seconds": TIMES}, index=[7, 2, 9, 3]).to_csv(),
        pd.DataFrame({"seconds": TIMES}).to_csv(header=False),
        pd.DataFrame({"seconds": TIMES}, dtype=float).to_csv(header=False),
        pd.DataFrame({"seconds": TIMES}).to_csv(sep="\t"),
        pd.DataFrame({"seconds": TIMES}).to_csv(sep=" ", header=False),
        pd.Series(TIMES).to_csv(),
        ",seconds\n-,-\n0,240\n1,180\n2,420\n3,360\n",
        "seconds,\n240,0\n180,1\n420,2\n360,3\n",
        "id,ms\n11,240\n4,180\n9,420\n30,360\n",
        "id, ms\n11,240\n4,180\n9,420\n30,360\n",
        "id ms\n11 240\n4 180\n9 420\n30 360\n",
        "call, ms\n1, 240\n2, 180\n3, 420\n4, 360\n",
        '"","x"\n"1",240\n"2",180\n"3",420\n"4",360\n',
        '"x"\n"1" 240\n"2" 180\n"3" 420\n"4" 360\n',
        ",seconds\n0,240\n1,\n2,180\n3,420\n4,360\n",
    ],
    ids=short,
)
def test_an_index_is_no_data(content):
    assert samples(content) == TIMES


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_samples_as_windows_saves_them(encoding):
    assert samples("durée\r\n240\r\n180\r\n420\r\n360\r\n".encode(encoding)) == TIMES


def test_an_override_names_the_column_of_a_plain_file():
    log = "talk,wait\n240,1\n180,5\n420,2\n360,9\n"
    assert samples(log, overrides={"servers.s.samples.column": "talk"}) == TIMES


def test_commas_that_may_be_decimal_are_refused_on_the_command_line(cli):
    assert "commas are ambiguous" in cli(
        "analyze", "network.servers.s1.samples=[0,5, 1,5]", status=2
    )


def test_samples_from_pandas_give_their_system_time():
    network = network_with(pd.DataFrame({"seconds": TIMES}).to_csv())
    result = evaluate(network, "rules", 200_000)
    # Two units, first come first served: the recursion of Kiefer and Wolfowitz gives 516.9.
    assert abs(result.system_time - 516.9) < 2 * result.system_time_ci95 < 25


@pytest.mark.parametrize(
    "content",
    [
        "Calls in March 2024\n\nseconds\n240\n180\n420\n360\n",
        "2024 calls,,\r\n,,\r\nseconds,,\r\n240,,\r\n180,,\r\n420,,\r\n360,,\r\n",
        "sep=;\nseconds\n240\n180\n420\n360\n",
        "sep=;\nid;time\n1;240\n2;180\n3;420\n4;360\n",
        "time\n[s]\n240\n180\n420\n360\n",
        "id,time\n-,s\n8,240\n2,180\n3,420\n4,360\n",
        "#measured\n240\n#again\n180\n# and, again\n420\n360\nTotal: 1200\n",
        "id,time\n1,240\n2,180\n3,420\n4,360\nTotal,1200\nMean,300\n",
        "id,time\n1,240\n2,180\n3,420\n4,360\n,1200\n",
        "time,remarks\n240,checked\n180,\n420\n360,late\n",
        "240,180,420,360",
        "times\n240, 180, 420, 360\n",
        "seconds;240;180;420;360;\n",
        "240 180  420 360\n",
        "240\t180\t420\t360\n",
        "\ufeff240\r180\r420\r360\r",
        "```\n2.4E+02\n1.8e2\n420.0\n360,0\n```\n",
    ],
    ids=short,
)
def test_what_stands_around_the_samples_is_passed_over(content):
    assert samples(content) == TIMES


@pytest.mark.parametrize(
    "content",
    [
        "12,5\n1250\n30,25\n2400\n",
        "12,5\n1.250\n30,25\n2.400,0\n",
        '12.5\n"1,250.0"\n30.25\n"2,400"\n',
        "12,5\n1\xa0250\n30,25\n2 400\n",
        "12.5\n1'250\n30.25\n2'400\n",
        "time, in minutes\n12,5\n1250,0\n30,25\n2400,0\n",
        "1,25E+01\n1,25E+03\n3,025E+01\n2,4E+03\n",
        "12,5;1250;30,25;2400\n",
        "12,5 1250 30,25 2400\n",
    ],
    ids=short,
)
def test_decimal_commas_and_thousands(content):
    assert samples(content) == DECIMALS


def test_every_digit_of_a_sample_is_kept():
    times = np.random.default_rng(0).lognormal(0, 5, 500)
    assert samples(pd.Series(times, name="t").to_csv()) == tuple(times)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pd.Series(TIMES).to_csv(index=False), "line 1: '0' is ambiguous.* pandas"),
        ("12,5\n1.250\n30,25\n2.400\n", "line 2.*'1.250' is ambiguous. Write 1250 or 1,250"),
        ('12.5\n"1,250"\n', "line 2.*'1,250' is ambiguous. Write 1250 or 1.250"),
        ("id;a\n1;1.250\n", "line 2.*'1.250' is ambiguous"),
        ("0,240\n3,180\n4,420\n9,360\n", "line 1: '0,240' is ambiguous: it may be one number"),
        ("seconds\n0,240\n1,180\n2,420\n3,360\n", "line 2: '0,240' is ambiguous"),
        ("wait, talk\n3,24\n1,5\n", "several columns: 'wait', 'talk'"),
        ("wait talk\n3 240\n1 180\n", "line 2: '3 240' is ambiguous"),
        ("1,200, 2,500\n", "line 1: the commas are ambiguous"),
        ("time\n4\n2\n7\n1\n14\n", "line 6.*'14' is the sum of those before it"),
        ("time\nabout 240\n180\n", "line 2.*'about 240'"),
        ("about 240.5\n180\n", "line 1.*'about 240.5'"),
        (",seconds\n0,\n1,\n", "holds no samples"),
        ("seconds,\n12,5\n30,25\n", "line 2 has more cells"),
        ("time\nn/a\n180\n", "line 2.*'n/a'"),
        ("time\n4:10\n", "'4:10' is ambiguous. Write 0:04:10 .* or 4:10:00"),
        ("time\n0:04:10\n250\n", "line 3.* must be a clock time"),
        ("time\n0:04:10\n", "'0:04:10' is a clock time.*time_unit"),
        ("id,time\n1,5\n2,7,5\n", "line 3 has more cells"),
        ('id,time\n1,5\n2,"7\n3,4\n', "line 3: a quote opens"),
        (LOG, "columns: 'call_id', 'start', 'agent', 'wait', 'Talk Time'.* column: NAME"),
        (b"PK\x03\x04\x14\x00", "not a text file. Save it as UTF-8"),
    ],
    ids=short,
)
def test_what_is_ambiguous_is_refused_with_its_cause(content, words):
    with pytest.raises(InputError, match=words):
        samples(content)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (LOG, "Talk Time"),
        ("Exported,2024-03-05\nCalls,4\n\n" + LOG + "Total,,,14,1200\n", "talk_time"),
        (LOG.replace("Lee, A", "Lee,\nA") + "1,2024-03-09 09:00:00,,7,\n", "Talk Time"),
        ("Talk in seconds\nseconds\n240\n180\n420\n360\n", "seconds"),
        ("".join(f"{time % 7};{time};3\n" for time in TIMES), "2"),
    ],
    ids=short,
)
def test_a_column_of_a_log(content, column):
    assert samples(content, f"{{file: times.csv, column: {column}}}") == TIMES


def test_a_mistake_in_a_log_is_named():
    with pytest.raises(InputError, match=r"no column 'talk tme'. Its columns are .*'Talk Time'"):
        samples(LOG, "{file: times.csv, column: talk tme}")
    with pytest.raises(InputError, match=r"times.csv, line 6.*'lost'"):
        samples(
            LOG.replace("Lee, A", "Lee,\nA").replace("420", "lost"),
            "{file: times.csv, column: Talk Time}",
        )
    with pytest.raises(InputError, match="must be in or under"):
        samples(LOG, "{file: ../times.csv, column: wait}")


@pytest.mark.parametrize(
    "content",
    [
        "0:04:00\n0:03:00\n00:07:00\n0:06:00.0\n",
        pd.DataFrame({"talk": pd.to_timedelta(TIMES, unit="s")}).to_csv(),
        "seconds\n240\n180\n420\n360\n",
        "talk\n(ms)\n240000\n180000\n420000\n360000\n",
        "Calls of the last 30 days\n4\n3\n7\n6\n",
        "talk\n4\n3\n7\n6\n",
    ],
    ids=short,
)
def test_times_are_read_in_the_networks_unit(content):
    assert samples(content, top="time_unit: Minutes") == pytest.approx([4, 3, 7, 6])


@pytest.mark.parametrize(("unit", "value"), [("seconds", 129_600), ("hours", 36), ("days", 1.5)])
def test_every_time_unit(unit, value):
    assert samples("36:00:00\n", overrides={"time_unit": unit}) == (value,)


@pytest.mark.parametrize("unit", ["weeks", 60, ["minutes"]])
def test_an_unknown_time_unit_is_refused(unit):
    with pytest.raises(InputError, match=r"time_unit cannot be .*minutes"):
        load_network("bridge", {"time_unit": unit})
