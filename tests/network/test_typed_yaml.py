"""Lists, indentation and accents in a network file, as people type them."""

from pathlib import Path

import pytest

from rl_routing import InputError
from tests.network.test_files import read

PROFILE = "arrival_rate: {rates: LIST, every: 5}\nservers: {s: 9}\nroutes: [[s]]\n"
SAMPLES = "name: Brücke 📮\narrival_rate: 1e-4\nservers:\n  s: {samples: LIST}\nroutes: [[s]]\n"


@pytest.mark.parametrize(
    ("file", "typed"),
    [
        (PROFILE, "[0,5, 1,5]"),
        (SAMPLES, "[1,200, 2,500]"),
        (SAMPLES, "[950, 1,200.5]"),
        (SAMPLES, "[1,000]"),
        (SAMPLES, "[0,5,\n    1,5]"),
    ],
)
def test_commas_inside_the_numbers_of_a_list_are_refused(file, typed):
    with pytest.raises(InputError, match=r"net.yaml, line \d: .* the commas are ambiguous"):
        read(file.replace("LIST", typed))


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("[1,2,3]", (1, 2, 3)),
        ("[1,2,3,\n    4,5,6]", (1, 2, 3, 4, 5, 6)),
        ("[0.5,1.5, 2]", (0.5, 1.5, 2)),
        ("['0,5', \"1,5\"]", (0.5, 1.5)),
        ("[1, 2,  # not 1,5\n    3]", (1, 2, 3)),
    ],
)
def test_a_list_that_can_be_read_one_way_is_read(typed, values):
    assert read(SAMPLES.replace("LIST", typed)).services[0].values == values


@pytest.mark.parametrize(
    "routes",
    [
        "\t- - a\n\t\t- server: b\n\t\t\trate: 4\n",
        "-\t-\ta\n\t-\tserver: b\n\t\trate: 4\n",
        "\t- - a\n\t\t-   server: b\n\t\t\trate: 4\n",
        "\t-\t[a, {server: b, rate: 4}]\n",
        "\t- - a\n\t  - server: b\n\t    rate: 4\n",
    ],
)
def test_tabs_may_indent_a_list(routes):
    network = read("arrival_rate: 1\nservers:\n\ta: 2\n\tb: 3\nroutes:\n" + routes)
    assert network.step_rates.tolist() == [2, 4]


def test_an_accent_is_the_same_as_a_character_of_its_own():
    Path("dure\u0301es.csv").write_text("0.25\n")
    servers = "servers: {cafe\u0301: {samples: dure\u0301es.csv}}"
    network = read(f"arrival_rate: 1\n{servers}\nroutes: [[caf\xe9]]")
    assert (network.topology.servers, network.service_rates[0]) == (("caf\xe9",), 4)
