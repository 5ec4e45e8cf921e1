"""The commands and code of the README, the docs and the notebooks, run with small budgets.

A page's blocks run in order, in one folder. A block that starts with `# FILE` is written there.
A line that ends in `# about X` must print that first, and its block keeps its own horizon.
"""

import json
import re
import shlex
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rl_routing
from rl_routing.runs.folder import RunFolder
from rl_routing.support import catalogue
from rl_routing.support.keys import flattened
from tests.helpers import QUICK, ROOT, small_learners
from tests.network.test_graph_files import NET, TRIPS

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
    "algorithm=td_pi,ppo,pathwise,model_based,search,a2c,dqn": "algorithm=td_pi",  # on other pages
}
DOWNLOADS = {"SiouxFalls_net.tntp": NET, "SiouxFalls_trips.tntp": TRIPS}  # small stand-ins
FEWER_RUNS = {  # of `reproduce`, which the notebook of Fig. 2 runs with all the paper's algorithms
    "device=cuda": "algorithm=nn_pi,ssp",
    "experiment=leaderboard": "network=criss_cross,parallel algorithm=a2c,gsp",
    "hydra.sweep.dir=outputs/bridge/paper": "algorithm=gsp_pi,ssp",
    "experiment=reentrant": "network.stations=2 network=reentrant_2 algorithm=pathwise,priority",
    "experiment=stability": "network.load=0.5,0.98",
}


def run_command(cli, line):
    command, *arguments = (
        STAND_INS.get(word, word) for word in shlex.split(line, comments=True)[1:]
    )
    arguments = [word for word in arguments if not word.startswith("hydra.launcher.")]
    if command in ("train", "reproduce"):
        arguments += SHRUNK if "--config-" in line else [*SHRUNK, small_learners()]
    arguments = [re.sub(r"^(seed=\d+,\d+),.*", r"\1", word) for word in arguments]
    arguments = [re.sub(r"n_trials=\d+", "n_trials=2", word) for word in arguments]
    if command == "reproduce":
        arguments.append("seed=0")
        arguments += " ".join(FEWER_RUNS.get(word, "") for word in line.split()).split()
    cli(command, *arguments, *SHRUNK[:1] * (command == "evaluate"))


def run_python(text, variables):
    evaluate, train, printed = rl_routing.evaluate, rl_routing.train, []
    small = {key: float(value) for key, value in (word.split("=") for word in SHRUNK)}
    lines = [line for line in text.splitlines() if line.startswith("print(")]
    claims = {
        n: float(line.split("# about ")[1]) for n, line in enumerate(lines) if "# about " in line
    }
    with pytest.MonkeyPatch.context() as patch:
        shorter = {} if claims else {"jobs": 4000, "backlog_cap": 200}
        patch.setattr(rl_routing, "evaluate", lambda n, p, **k: evaluate(n, p, **k | shorter))
        patch.setattr(
            rl_routing, "train", lambda a, n=None, o=None, **k: train(a, n, (o or {}) | small, **k)
        )
        variables["print"] = lambda first, *_: printed.append(first)
        exec(re.sub(r"total_timesteps=\w+", "total_timesteps=64", text), variables)
    assert {n: printed[n] for n in claims} == pytest.approx(claims, rel=0.03)


def assert_sound(folder):
    result, network = folder.result(), folder.network()
    if result.algorithm == "pathwise" and (network.scv != 1).any():
        assert result.status == "not_applicable"
        return
    assert result.finished
    if result.has_score:
        times = [row["system_time"] for row in folder.episodes()]
        assert result.system_time == pytest.approx(sum(times) / len(times))
        # Little's law, within the noise of the arrivals that were counted.
        jobs = folder.settings()["evaluation"]["jobs"]
        assert result.mean_jobs == pytest.approx(
            network.arrival_rate * result.system_time, rel=5 / jobs**0.5
        )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.name
)
def test_a_pages_examples_run(cli, page, monkeypatch):
    variables = {}
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name, text in DOWNLOADS.items():
        Path(name).write_text(text)
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"(?:# @package .*\n)?# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text)
        elif language == "python":
            run_python(text, variables)
        else:
            assert language == "sh"
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("rl-routing "):
                    run_command(cli, line)
                elif line.startswith("make "):
                    assert f"\n{line.split()[1]}:" in (ROOT / "Makefile").read_text()
                elif line.startswith("python -m "):
                    assert (ROOT / line.split()[2].replace(".", "/")).with_suffix(".py").exists()
    for path in Path().rglob("result.json"):
        assert_sound(RunFolder(path.parent))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    def exists(file, heading):
        target = page.parent / (file or page.name)
        return target.exists() and (not heading or heading in anchors_of(target))

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [link for link in links if not exists(*link)] == []


def test_the_references_are_complete():
    reference, configuration = (
        (ROOT / "docs" / f"{n}.md").read_text() for n in ("reference", "configuration")
    )
    assert [name for name in rl_routing.__all__ if f"`{name}" not in reference] == []
    assert all(getattr(rl_routing, name) for name in rl_routing.__all__)
    assert [key for key in flattened(catalogue.defaults()) if f"`{key}`" not in configuration] == []


def pictures_of(name, monkeypatch):
    monkeypatch.setenv("RL_ROUTING_RUNS", str(Path("s").resolve()))
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_notebook_of_figure_2_trains_and_draws(monkeypatch):
    small = {key: float(value) for key, value in (word.split("=") for word in SHRUNK)}
    monkeypatch.setenv("RL_ROUTING_OVERRIDES", json.dumps(small))
    assert pictures_of("figure2", monkeypatch) == 2
    assert rl_routing.load_runs("s")["status"].tolist() == ["finished"] * 21


def test_the_notebook_of_policies_draws(cli, monkeypatch):
    cli(
        "train",
        "-m",
        "algorithm=gsp_pi,td_pi,ssp",
        "budget.iterations=2",
        *QUICK,
        "hydra.sweep.dir=s",
    )
    assert pictures_of("policies", monkeypatch) > 0


def test_the_notebook_of_a_study_ends_with_its_figures_and_its_table(monkeypatch):
    small = {key: float(value) for key, value in (word.split("=") for word in SHRUNK)}
    monkeypatch.setenv("RL_ROUTING_OVERRIDES", json.dumps(small | {"budget.seconds": 5}))
    assert pictures_of("study", monkeypatch) == 3
    assert "Reinforce" in Path("s/report/leaderboard.tex").read_text()
