"""Draws the pictures of the docs that no report makes.

python -m docs.figures.make networks
python -m docs.figures.make regions RUNS       # of gsp, optimal and td_pi on the bridge
python -m docs.figures.make explain RUN        # of td_pi on criss_cross, beside optimal
python -m docs.figures.make tensorboard RUNS
"""

import base64
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import rl_routing
from rl_routing.cli.main import main
from rl_routing.support import catalogue
from tests.browser import browser_page, tensorboard

HERE = Path(__file__).parent


def networks() -> None:
    for name in set(catalogue.names("network")) - {"bridge_90", "reentrant_1", "reentrant_2"}:
        with tempfile.TemporaryDirectory() as folder:
            main(["analyze", f"network={name}", f"hydra.run.dir={folder}"])
            shutil.copy(Path(folder, "network.png"), HERE / f"{name}.png")


def regions(runs: str) -> None:
    os.environ["RL_ROUTING_RUNS"] = os.path.abspath(runs)
    notebook = nbformat.read(HERE.parents[1] / "notebooks" / "policies.ipynb", as_version=4)
    NotebookClient(notebook).execute()
    picture = notebook.cells[-1].outputs[-1].data["image/png"]
    (HERE / "routing_regions.png").write_bytes(base64.b64decode(picture))


def explained(run: str) -> None:
    shutil.copy(rl_routing.explain(run).with_name("decision_1.png"), HERE / "explain.png")


def screenshot(runs: str) -> None:
    with tensorboard(runs) as address, browser_page(1750, 640) as page:
        page.goto(f"{address}/?smoothing=0&tagFilter=curve#timeseries")
        page.locator("scalar-card").nth(2).wait_for()
        page.wait_for_timeout(4000)
        page.screenshot(path=HERE / "tensorboard.png")


if __name__ == "__main__":
    makers = {"networks": networks, "regions": regions, "explain": explained}
    (makers | {"tensorboard": screenshot})[sys.argv[1]](*sys.argv[2:])
