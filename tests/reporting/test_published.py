"""Our scores on the re-entrant lines, beside the published ones."""

from pathlib import Path

import pytest

from rl_routing.reporting.published.reentrant import published_section
from tests.reporting.made_up import groups_of, run

PROTOCOL = {"evaluation.jobs": 5_000_000, "evaluation.episodes": 100, "evaluation.warmup": 0}
NEAR = "behind, within the noise"
FOUR = PROTOCOL | {"network.stations": 4, "evaluation.jobs": 2_857_000}


def test_the_published_figures_say_where_we_lose():
    section = published_section(
        groups_of(
            run("td_pi", 27, FOUR, on="reentrant_1"),
            run("priority", 31, FOUR | {"algorithm.order": "c_mu"}, on="reentrant_1"),
            run("td_pi", 13.9, PROTOCOL, on="reentrant_1"),
            run("td_pi", 64.5, FOUR | {"network.times": "hyperexponential"}, on="reentrant_1"),
            run("td_pi", None, PROTOCOL | {"evaluation.jobs": 2_857_000}, on="reentrant_2"),
        )
    )
    best, rest = section.tables
    assert [[row[0], *row[4:]] for row in best.rows] == [
        ["Reentrant-1, 2 stations", "13.6", "+2.2%", NEAR],
        ["Reentrant-1, 4 stations", "29.7", "-9.1%", "we win"],
        ["Reentrant-2, 2 stations", "13.7", "", "we lose"],
        ["Reentrant-1, 4 stations, hyperexponential", "61.1", "+5.6%", "we lose"],
    ]
    assert rest.rows[0][1:] == ["cμ", "1", "31.00 ± 0.31", "29.7", "+4.4%", NEAR, "33.0"]
    assert section.lead[1] == (
        "Our best policy wins on 1 of 4 networks. It loses on Reentrant-2, 2 stations (diverged); "
        "Reentrant-1, 4 stations, hyperexponential (+5.6%). "
        "It is behind, within the noise, on Reentrant-1, 2 stations (+2.2%)."
    )
    assert "our cμ differs from theirs by -6.1%" in section.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        {"evaluation.warmup": 0.1},
        {"evaluation.episodes": 40, "evaluation.jobs": 2_000_000},
        {"evaluation.jobs": 4_500_000},
        {"evaluation.initial_backlog": 5},
        {"network.load": 0.89},
        {"network.stations": 4},  # with more events to a job
        {"network.stations": 10, "network.times": "hyperexponential", "evaluation.jobs": 1_250_000},
    ],
)
def test_runs_under_another_protocol_are_not_set_beside_the_published_figures(change):
    assert not published_section(groups_of(run("td_pi", 9, PROTOCOL | change, on="reentrant_1")))


@pytest.mark.usefixtures("_without_figures")
def test_the_experiment_follows_the_protocol_and_reaches_the_report(cli):
    one = ["network=reentrant_2", "network.stations=2", "network.times=exponential"]
    plain = "evaluation.control_variate=false"
    cli("reproduce", "experiment=reentrant", *one, "algorithm=priority", plain, "hydra.sweep.dir=s")
    for name in ("published.md", "index.html"):
        text = Path("s/report", name).read_text()
        assert all(words in text for words in ("13.7", "we lose", "Che, Dong and Namkoong"))
