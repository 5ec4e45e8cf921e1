"""Fig. 2 draws intervals, and only for networks that have a learner."""

import shutil
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.collections import LineCollection, PolyCollection

from rl_routing import InputError, load_curves, plot_curves
from rl_routing.reporting.data.groups import by_network
from rl_routing.reporting.figures.curves import curves_figure, efficiency_figure
from rl_routing.reporting.figures.looks import Looks
from tests.helpers import QUICK, ROOT, result_of, small
from tests.reporting.made_up import groups_of, run, solver

UNEQUAL_COSTS = {"network.streams.long.holding_cost": 5}


def figure_of(*runs):
    groups = groups_of(*runs)
    return curves_figure(by_network(groups), Looks(groups))


def learner(values, interval, measure="system_time", **more):
    one = run("td_pi", 28, curve=values, **more)
    scores = ({measure: value, f"{measure}_ci95": interval} for value in values)
    return replace(one, curve=[point | score for point, score in zip(one.curve, scores)])


def drawn_at(axes, x, kind=PolyCollection):
    """The lowest and the highest point of the bands or bars at `x`."""
    paths = (path for own in axes.collections if isinstance(own, kind) for path in own.get_paths())
    heights = [y for path in paths for at, y in path.vertices if at == x]
    return min(heights), max(heights)


@pytest.mark.parametrize(
    ("measure", "network"),
    [
        ("system_time", {}),
        ("holding_cost", {"settings": UNEQUAL_COSTS, "on": "criss_cross"}),
        ("cost", {"on": "call_centre"}),
    ],
)
def test_a_point_below_the_optimum_is_in_a_band_that_reaches_it(measure, network):
    one = learner((31, 28, 27.3), 0.9, measure, **network)
    axes = figure_of(one, solver(27.8, 27.8, **network)).axes[1]
    assert drawn_at(axes, 2) == pytest.approx((26.4, 28.2))
    assert axes.get_ylim()[0] < 26.4
    assert "exact optimum" in [text.get_text() for text in axes.get_legend().texts]


def test_a_band_spans_the_intervals_of_all_seeds_and_a_level_has_one():
    seeds = (
        learner((31, 27.3), 0.9),
        learner((31, 27.6), 0.1, seed=1),
        learner((31, 28), 0.5, seed=2),
    )
    axes = figure_of(*seeds, run("ssp", 30)).axes[1]
    assert drawn_at(axes, 1) == pytest.approx((26.4, 28.5))
    (band,) = axes.patches
    heights = (band.get_transform() - axes.transData).transform(band.get_path().vertices)[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((29.7, 30.3))


def test_a_point_between_two_that_diverged_has_a_bar():
    axes = figure_of(learner((None, 29, None, 28, 28), 0.5)).axes[1]
    assert drawn_at(axes, 1, LineCollection) == (28.5, 29.5)


def test_a_network_without_a_learner_has_no_panel():
    figure = figure_of(run("ssp", 3, on="parallel"), learner((31, 28), 0.1), run("ssp", 30))
    assert [axes.get_title("left") for axes in figure.axes] == ["bridge", ""]


def test_a_report_without_a_learner_has_no_curves(cli):
    for name in ("optimal", "gsp_pi"):
        shutil.copytree(ROOT / "tests" / "format1" / name, f"s/{name}")
    cli("report", "s")
    assert "Learning curves" in Path("s/report/index.html").read_text()
    shutil.rmtree("s/gsp_pi")
    cli("report", "s")
    assert not list(Path("s/report").glob("figure2.*"))
    assert "Learning curves" not in Path("s/report/index.html").read_text()
    with pytest.raises(InputError, match="No learner has finished"):
        plot_curves("s")


def test_a_run_stores_the_interval_of_what_the_figure_shows(cli):
    costs = [f"{key}={value}" for key, value in UNEQUAL_COSTS.items()]
    sweep = [*small("td_pi")[1:], "network=criss_cross", *costs, *QUICK, "budget.iterations=1"]
    cli("train", "algorithm=td_pi", *sweep, "hydra.run.dir=s/learner")
    cli(
        "train", "algorithm=priority", "network=criss_cross", *costs, *QUICK, "hydra.run.dir=s/rule"
    )
    (by_time, axes), last = plot_curves("s").axes, load_curves("s/learner").iloc[-1]
    assert last.cost_ci95 == last.holding_cost_ci95 > 0
    assert drawn_at(axes, 1) == pytest.approx(
        (last.holding_cost - last.holding_cost_ci95, last.holding_cost + last.holding_cost_ci95)
    )
    assert by_time.get_ylabel() == "Holding cost"
    assert result_of("s/rule")["holding_cost"] in axes.lines[-1].get_ydata()
    assert by_time.get_title("left") == "criss_cross streams.long.holding_cost=5"


def test_the_efficiency_figure_has_the_events_across():
    groups = groups_of(learner((31, 29, 28), 0.1), run("ssp", 30))
    (axes,) = efficiency_figure(by_network(groups), Looks(groups)).axes
    assert axes.lines[0].get_xydata().tolist() == [[1000, 29], [2000, 28]]
    assert axes.get_xscale() == "log"


def test_three_networks_fit_half_a_page_with_one_legend():
    policies = ("td_pi", "ppo", "a2c", "dqn")
    runs = [
        one
        for name in ("bridge", "parallel", "six_class")
        for one in (
            *(run(policy, 28, curve=(99, 29, 28), on=name) for policy in policies),
            run("ssp", None if name == "parallel" else 30, on=name),
        )
    ]
    figure = figure_of(*runs)
    assert tuple(figure.get_size_inches()) <= (7, 4.6)
    (legend,) = filter(None, (axes.get_legend() for axes in figure.axes))
    assert "SSP (parallel: diverged)" in [text.get_text() for text in legend.texts]
    boxes = [axes.get_tightbbox(bbox_extra_artists=[]) for axes in figure.axes]
    boxes.append(legend.get_window_extent())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
