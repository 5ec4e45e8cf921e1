"""What is not 0 never reads as 0, and averaging over seeds loses no part of an interval."""

from dataclasses import replace

import pytest
from scipy import stats

from rl_routing.reporting.data.comparisons import paired_differences
from rl_routing.reporting.tables.footnotes import notes_for
from rl_routing.reporting.tables.latex import latex_table
from rl_routing.reporting.tables.overview import detail_table, main_table, stream_table
from rl_routing.reporting.tables.records import group_records, stream_records
from rl_routing.runs.summary import result_text
from rl_routing.support.intervals import with_interval
from tests.reporting.made_up import groups_of, run


def losing(share, interval, cost=10.0, algorithm="rules", p50=1.0, **more):
    """A run on a network that can lose jobs, at a million each."""
    losses = {"loss_share": share, "loss_share_ci95": interval}
    stream = {"system_time": 1, "waiting_time": 0.1, "p50": p50, "p50_ci95": 0.002} | losses
    scores = losses | {"cost": cost, "cost_ci95": 1e7 * interval, "streams": {"calls": stream}}
    return run(algorithm, 1, on="call_centre", **scores, **more)


def cell(table, heading):
    return table.rows[0][table.header.index(heading)]


@pytest.mark.parametrize(
    ("share", "interval", "expected"),
    [
        (5e-7, 4e-7, "0.000050% ± 0.000040%"),
        (0, 2.5e-7, "0% ± 0.000025%"),
        (3e-12, 1e-12, "3e-10% ± 1e-10%"),
        (0.006, 0.0002, "0.60% ± 0.02%"),
        (0.37, 0.00002, "37.00% ± 0.002%"),
        (0.99999, 0, "99.999%"),
    ],
)
def test_the_share_lost_keeps_its_digits_however_small(share, interval, expected):
    one = losing(share, interval)
    groups = groups_of(one)
    table = main_table(group_records(groups), notes_for(groups))
    assert cell(table, "Lost") == expected
    assert expected.replace("%", r"\%").replace("±", r"$\pm$") in latex_table(table, [])
    assert result_text(one.result).count(f", {expected} lost") == 2  # in all, and by stream
    assert "Share lost" in stream_table(stream_records(groups)).header


def test_small_shares_of_the_shield_and_of_routes_do_not_read_as_0():
    one = run("ssp", 30, shield_share=2e-5, route_share=[0.9997, 0.0003, 0])
    groups = groups_of(one)
    records = group_records(groups)
    assert cell(main_table(records, notes_for(groups)), "Shielded") == "0.0020%"
    assert cell(detail_table(records), "Share, by route") == "1.00 0.0003 0.00"
    assert "0.0020% of the time" in result_text(one.result)


@pytest.mark.parametrize(
    ("value", "half_width", "expected"),
    [
        (0.998806, 6e-9, "0.9988060 ± 6e-09"),
        (2e-6, 0.5, "2e-06 ± 0.5000"),
        (0, 2e-7, "0 ± 2.0e-07"),
    ],
)
def test_neither_a_value_nor_its_interval_rounds_to_0(value, half_width, expected):
    assert with_interval(value, half_width) == expected


@pytest.mark.parametrize("noise", [0, 1e-4, 0.1])
def test_seeds_that_saw_no_loss_keep_an_interval(noise):
    """Three times the jobs leave at least a third of the losses that one run could have missed."""
    groups = groups_of(*(losing(0, 2.4e-7, 10 + noise * seed, seed=seed) for seed in range(3)))
    (record,), (stream,) = group_records(groups).values(), stream_records(groups)
    assert 2.4 / 3 <= record["cost_ci95"] < 2.5
    assert record["loss_share_ci95"] == stream["loss_share_ci95"] == 2.4e-7


def test_percentiles_in_one_bin_keep_its_width():
    runs = (losing(0.1, 0.01, p50=0.9988 + 1e-6 * seed, seed=seed) for seed in range(5))
    (stream,) = stream_records(groups_of(*runs))
    assert stream["p50_ci95"] == pytest.approx(0.002, rel=1e-3)


def test_losses_that_neither_policy_saw_make_a_difference_insignificant():
    def difference(unseen):
        costs = [9.99, 10.0, 10.01]
        interval = (stats.t.ppf(0.975, 2) * stats.sem(costs) + unseen) / 1e7
        runs = [
            replace(
                losing(0, interval, 10 + more, name), episodes=[{"cost": c + more} for c in costs]
            )
            for name, more in (("rules", 0), ("priority", 0.1))
        ]
        return paired_differences(groups_of(*runs))[0]

    assert difference(unseen=0).significant
    assert not difference(unseen=2).significant
