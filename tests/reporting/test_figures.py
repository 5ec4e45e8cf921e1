"""What all figures share: their size, axes, colours and fonts."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from rl_routing.reporting.data.groups import by_network
from rl_routing.reporting.figures import fonts
from rl_routing.reporting.figures.backlog import backlog_figure
from rl_routing.reporting.figures.curves import curves_figure
from rl_routing.reporting.figures.looks import COLOURS, Looks
from rl_routing.reporting.figures.style import house_style
from rl_routing.reporting.figures.sweeps import sweep_figure
from tests.reporting.made_up import groups_of, run, solver

LONG = "A name that goes on, $x_1$ & <b>on</b>, " * 3 + "W" * 60
RATE = "algorithm.learning_rate"
# Machado, Oliveira and Fernandes (2009), on linear RGB.
SIGHTS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.fixture(scope="module")
def figures():
    """Twelve series: two swept settings, and groups that are diverged, undetermined and far off."""
    runs = [
        run("nn_pi", score + seed, {RATE: rate, "algorithm.keep": keep}, seed=seed, curve=curve)
        for keep, (rate, score) in itertools.product((0.8, 1), ((3e-4, 33), (3e-3, 29)))
        for seed, curve in enumerate([(None, 900, score), (400, 50, score + 1)])
    ]
    runs += [
        run("nn_pi", score, {RATE: 0.03, "algorithm.keep": 1}, seed=seed, curve=(40, score), **how)
        for seed, score, how in ((0, 30, {}), (1, 4000, {"stability": "undetermined"}))
    ]
    runs += [
        run("nn_pi", None, {RATE: 0.03, "algorithm.keep": 0.8}, curve=(40, None)),
        run("gsp_pi", 32, curve=(35, 32)),
        run("td_pi", 28, curve=(40, 28), label=LONG),
        *(run(*fixed) for fixed in (("ssp", 34), ("bernoulli", 40), ("least_loaded", 30))),
        run("backpressure", 2500),
        solver(27.5, 27.5),
    ]
    groups = groups_of(*runs)
    looks, networks = Looks(groups), by_network(groups)
    with house_style(fonts.Fonts()):
        return {
            "curves": curves_figure(networks, looks),
            "sweep": sweep_figure(groups, RATE, looks),
            "backlog": backlog_figure(networks, looks),
        }


def legend_of(figure):
    legend = figure.axes[-1].get_legend()
    labels = (text.get_text().replace("\n", " ") for text in legend.texts)
    return dict(zip(labels, legend.legend_handles))


@pytest.mark.parametrize("name", ["curves", "sweep"])
def test_an_outlier_is_named_and_does_not_set_the_axis(figures, name):
    low, high = figures[name].axes[0].get_ylim()
    assert 25 < low < 27.5
    assert 40 < high < 60
    labels = " | ".join(legend_of(figures[name]))
    assert all(words in labels for words in ("2,500", "2,015", "undetermined", "diverged"))


@pytest.mark.parametrize(("name", "inches"), [("curves", 7), ("sweep", 3.4), ("backlog", 3.4)])
def test_a_figure_fits_its_columns_with_nothing_cut_off(figures, name, inches):
    figure = figures[name]
    figure.draw_without_rendering()
    whole = figure.get_tightbbox()
    assert figure.get_figwidth() == inches
    assert min(whole.p0) >= 0
    assert (whole.p1 <= figure.get_size_inches()).all()
    axes = figure.axes[-1]
    assert axes.get_legend().get_window_extent().y1 < axes.xaxis.get_tightbbox().y0
    ticks = [label.get_window_extent().padded(2) for label in axes.get_xticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(ticks))


def test_a_series_keeps_its_look_and_shares_it_with_none(figures):
    curves, *others = (
        {
            label.split(" (")[0]: (line.get_color(), line.get_marker())
            for label, line in legend_of(figure).items()
            if label[0].isupper()
        }
        for figure in figures.values()
    )
    assert {"GSP PI", "SSP", "Least loaded", "NN PI, learning_rate=0.003, keep=1"} <= set(curves)
    assert len({colour for colour, _ in curves.values()}) == len(curves) == 12
    for other in others:
        shared = curves.keys() & other.keys()
        assert len(shared) >= 5
        assert all(curves[name] == other[name] for name in shared)


def test_very_small_results_are_written_out_on_the_axis():
    groups = groups_of(run("ssp", 3e-7), run("gsp_pi", 4e-7, curve=(4e-7, 4e-7)))
    axes = curves_figure([groups], Looks(groups)).axes[0]
    assert "3e-07" in [label.get_text() for label in axes.get_yticklabels()]


def test_an_interval_that_reaches_below_zero_runs_off_a_logarithmic_axis():
    runs = [run("ssp", score, {"network.load": load}) for load, score in ((0.5, 2), (0.9, 100))]
    runs += [run("ssp", score, {"network.load": 0.7}, seed=score) for score in (8, 12)]
    groups = groups_of(*runs)
    (axes,) = sweep_figure(groups, "network.load", Looks(groups)).axes
    (bars,) = axes.collections
    bar = bars.get_segments()[1]
    assert axes.get_yscale() == "log"
    assert bar[0, 1] < 0
    drawn = axes.transData.transform(bar)
    assert np.isfinite(drawn).all()  # Matplotlib leaves out a line with an end that is not
    assert drawn[0, 1] < axes.bbox.y0 < drawn[1, 1] < axes.bbox.y1


def test_a_backlog_on_a_logarithmic_axis_leaves_out_its_empty_start(figures):
    (axes,) = figures["backlog"].axes
    assert axes.get_yscale() == "log"
    assert not np.isfinite(axes.transData.transform(axes.lines[0].get_xydata())[0, 1])


def lab(sight):
    rgb = np.array([to_rgb(colour) for colour in COLOURS])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
    x, y, z = np.cbrt(to_xyz @ np.clip(sight @ linear.T, 0, 1))
    return np.c_[116 * y - 16, 500 * (x - y), 200 * (y - z)]


def test_colours_differ_in_grey_and_for_the_colour_blind():
    assert np.diff(np.sort(lab(np.eye(3))[:, 0])).min() > 3.5
    for sight in SIGHTS.values():
        assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab(sight), 2)) > 14


def test_a_script_without_a_font_is_warned_of(monkeypatch):
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", list)
    assert fonts.fonts_for(["Кратчайшая cμ"]).caution is None
    assert "has 龘," in fonts.fonts_for(["a 龘"]).caution


def test_a_script_is_drawn_with_a_font_that_has_it(monkeypatch):
    path = fonts.font_manager.findfont("STIXGeneral")  # comes with Matplotlib
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: [path])
    assert fonts.fonts_for(["の"]) == fonts.Fonts(("DejaVu Sans", "STIXGeneral"))
