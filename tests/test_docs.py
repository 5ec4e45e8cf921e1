"""The commands and code of the README, the docs and the notebooks, run with small budgets.

A page's blocks run in order, in one folder. A block that starts with `# FILE` is written there.
"""

import re
import shlex
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rl_routing
from rl_routing.support import catalogue
from rl_routing.support.keys import flattened
from tests.helpers import QUICK, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHRUNK = [
    "evaluation.jobs=2000",
    "evaluation.episodes=4",
    "evaluation.backlog_cap=200",
    "budget.events=3000",
    "budget.seconds=0.3",
]
# Other tests cover these with a stand-in device, and with each launcher.
STAND_INS = {
    "device=cuda": "device=auto",
    "hydra/launcher=submitit_slurm": "hydra/launcher=basic",
    "hydra/launcher=joblib": "hydra/launcher=basic",
}


def run_command(cli, line):
    command, *arguments = (
        STAND_INS.get(word, word) for word in shlex.split(line, comments=True)[1:]
    )
    arguments = [word for word in arguments if not word.startswith("hydra.launcher.")]
    if command in ("train", "reproduce"):
        arguments += SHRUNK
    if command == "reproduce":
        arguments.append("seed=0")
    if "experiment=leaderboard" in arguments:
        arguments.append("network=parallel,criss_cross")
    cli(command, *arguments, *SHRUNK[:1] * (command == "evaluate"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.name
)
def test_a_pages_examples_run(cli, page, monkeypatch):
    evaluate, variables = rl_routing.evaluate, {}
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(
        rl_routing,
        "evaluate",
        lambda n, p, **k: evaluate(n, p, **k | {"jobs": 4000, "backlog_cap": 200}),
        raising=False,
    )
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text)
        elif language == "python":
            exec(re.sub(r"total_timesteps=\w+", "total_timesteps=64", text), variables)
        else:
            assert language == "sh"
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("rl-routing "):
                    run_command(cli, line)
                elif line.startswith("make "):
                    assert f"\n{line.split()[1]}:" in (ROOT / "Makefile").read_text()
                elif line.startswith("python -m "):
                    assert (ROOT / line.split()[2].replace(".", "/")).with_suffix(".py").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_references_are_complete():
    reference, configuration = (
        (ROOT / "docs" / f"{n}.md").read_text() for n in ("reference", "configuration")
    )
    assert [name for name in rl_routing.__all__ if f"`{name}" not in reference] == []
    assert all(getattr(rl_routing, name) for name in rl_routing.__all__)
    assert [key for key in flattened(catalogue.defaults()) if f"`{key}`" not in configuration] == []


@pytest.mark.parametrize("name", ["figure2", "policies"])
def test_a_notebook_runs(cli, name, monkeypatch):
    cli(
        "train",
        "-m",
        "algorithm=gsp_pi,td_pi,ssp",
        "budget.iterations=2",
        *QUICK,
        "hydra.sweep.dir=s",
    )
    monkeypatch.setenv("RL_ROUTING_RUNS", str(Path("s").resolve()))
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=200).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
