"""The drawing of a network that is no graph."""

import numpy as np
import pytest

from rl_routing import load_network
from rl_routing.network.analysis.product_form import best_flows
from rl_routing.reporting.figures.diagram import network_figure
from rl_routing.reporting.figures.fonts import Fonts
from rl_routing.reporting.figures.style import house_style


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("support_team", ["support", "team"]),
        ("Radiologists", ["Radiologists"]),
        ("second-line technical specialists", ["second", "line", "technical", "specialists"]),
    ],
)
def test_a_name_is_whole_and_inside_its_circle(name, words):
    servers = {name: {"rate": 0.125, "count": 120}}
    flows = best_flows(load_network({"arrival_rate": 4, "servers": servers, "routes": [[name]]}))
    with house_style(Fonts()):
        figure = network_figure(flows, flows.by_activity, flows.loads, "title")
        figure.draw_without_rendering()
        (axes,) = figure.axes
        (text,) = [text for text in axes.texts if "μ" in text.get_text()]
        (circle,) = [p for p in axes.patches if getattr(p, "center", 0) == text.get_position()]
        label, radius = text.get_text(), circle.get_window_extent().width / 2
        assert all(word in label for word in words)
        assert text.get_fontsize() >= 7
        lines, height = label.split("\n"), text.get_window_extent().height
        for number, line in enumerate(lines):
            text.set_text(line)
            from_centre = height * abs((number + 0.5) / len(lines) - 0.5) + 0.3 * height / len(
                lines
            )
            assert np.hypot(text.get_window_extent().width / 2, from_centre) < radius
