"""TensorBoard and the report's page, as a browser shows them."""

import os
from pathlib import Path

import pytest

from tests.browser import CHROMIUM, browser_page, tensorboard
from tests.helpers import QUICK, small_learners

RUNS = [f"{name}_seed-{seed}_load-0.5" for name in ("gsp_pi", "td_pi") for seed in (0, 1)]


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
def test_tensorboard_and_the_report_of_a_sweep(cli):
    cli(
        "train",
        "-m",
        "algorithm=gsp_pi,td_pi,ssp",
        "seed=0,1",
        "network.load=0.5,0.6",
        small_learners(),
        "budget.iterations=3",
        *QUICK,
        "hydra.sweep.dir=s",
    )
    cli("report", "s")
    with tensorboard("s") as address, browser_page() as page:
        page.goto(f"{address}/?tagFilter=curve/system_time#timeseries")
        for axis in ("iteration", "learning_time_ms", "events"):
            tag = f"curve/system_time_by_{axis}"
            page.locator("scalar-card", has_text=tag).first.wait_for()
            for run in RUNS:
                points = page.request.get(
                    f"{address}/data/plugin/scalars/scalars", params={"tag": tag, "run": run}
                )
                assert len(points.json()) >= 3
        page.goto(f"{address}/#hparams")
        for run in RUNS:
            page.locator("tf-hparams-table-view").get_by_text(run).first.wait_for()
        page.locator("tf-hparams-table-view").get_by_text("network.load", exact=True).wait_for()

        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("s/report/index.html").resolve().as_uri())
        assert page.locator("table", has_text="Seeds").first.locator("tbody tr").count() == 6
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) >= 2
        assert min(widths) > 0
        limits = page.locator("body > img").evaluate_all(
            "images => images.map(image => getComputedStyle(image).maxHeight)"
        )
        assert set(limits) == {"none"}  # a tall figure would be shrunk until it cannot be read
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
