"""Training from Python."""

import logging
import os
import random
import signal
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
import threadpoolctl
import torch
from nbclient import NotebookClient

import rl_routing
from rl_routing import InputError
from tests.helpers import QUICK, SMALL, result_of, small, without_clocks

SHORT = {key: int(value) for key, value in (text.split("=") for text in QUICK)}

LEARNER = """
import time, numpy as np, rl_routing

class Drifting(rl_routing.Learner):
    def __init__(self, topology, step_size=0.5, pause=0):
        self.weights, self.step_size, self.pause = np.ones(topology.n_choices), step_size, pause
    def policy(self):
        return lambda states, weights=self.weights: np.tile(weights, (len(states), 1))
    def sampling(self):
        return rl_routing.Sampling(events=2000)
    def update(self, sample, rng):
        time.sleep(self.pause)
        self.weights = self.weights + self.step_size * rng.random(len(self.weights))
        return {"total": self.weights.sum()}
    def state(self):
        return {"weights": self.weights}
    def load_state(self, state):
        self.weights = state["weights"]
"""


def drifting():
    names = {"__name__": "nowhere"}
    exec(LEARNER, names)
    return names["Drifting"]


def quickly(learner, **more):
    return (
        SHORT
        | {f"algorithm.{k}": v for k, v in SMALL[learner].items()}
        | {"budget.iterations": 2}
        | more
    )


def files_in(folder):
    return {str(p.relative_to(folder)).split(".tfevents")[0] for p in Path(folder).rglob("*")}


@pytest.mark.parametrize("learner", ["td_pi", "ppo"])
def test_python_writes_the_commands_folder_with_the_same_digits(cli, learner):
    changes = ["budget.iterations=2", "network.load=0.4", "seed=1"]
    cli("train", *small(learner), *QUICK, *changes, "hydra.run.dir=command")
    overrides = quickly(learner, seed=np.int64(1)) | {"network.load": 0.4}
    run = rl_routing.train(learner, "bridge", overrides, folder="python")
    assert without_clocks("python") == without_clocks("command")
    assert files_in("python") == files_in("command")
    assert (run.result, run.folder) == (result_of("python"), Path("python").absolute())
    assert run.curve["iteration"].tolist() == [0, 1, 2]
    network = rl_routing.load_network("bridge", {"load": 0.4})
    again = rl_routing.evaluate(network, run.policy, 8000, 1, episodes=8, backlog_cap=300)
    assert again.system_time == pytest.approx(run.result["system_time"], rel=1e-9)
    cli("train", "--config-path=python/.hydra", "hydra.run.dir=again")
    assert without_clocks("again") == without_clocks("command")


def test_ones_own_class_trains_and_resumes_without_a_file():
    learner, network = drifting(), rl_routing.load_network("parallel")
    settings = SHORT | {"algorithm.step_size": 0.1}
    unbroken = rl_routing.train(learner, network, settings | {"budget.iterations": 4})
    rl_routing.train(learner, network, settings | {"budget": {"iterations": 2}}, folder="run")
    resumed = rl_routing.resume("run", {"budget.iterations": 4})
    assert without_clocks(resumed.folder) == without_clocks(unbroken.folder)
    assert unbroken.folder.is_relative_to(Path("outputs").absolute())
    assert (resumed.result["algorithm"], resumed.policy([[0, 0]]).shape) == ("Drifting", (1, 4))
    assert rl_routing.load_runs("run")["algorithm.pause"].tolist() == [0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["td_pl"], "Did you mean 'td_pi'"),
        (["ssp", "brige"], "Did you mean 'bridge'"),
        (["ssp", "bridge", {"budget.second": 1}], "Did you mean 'budget.seconds'"),
        (["ppo", "bridge", {"algorithm.clipp": 1}], "Did you mean 'clip'"),
        ([drifting(), "bridge", {"algorithm.step": 1}], "algorithm.step"),
        (["ssp", "bridge", {"network.load": 1.2}], "overloaded"),
        (["ssp", "bridge", {"hydra/launcher": "joblib"}], "needs Hydra"),
        (["ssp", "bridge", {"seed": [0, 1]}], "seed"),
        (["ssp", "bridge", {"seed": object()}], "seed"),
        (["ssp", "bridge", ["seed=1"]], "must be a dictionary"),
        (["ssp", "bridge", {"network.load": np.nan}], "network.load must be"),
        ([object()], "a name, a class or a config"),
    ],
)
def test_bad_input_raises_before_any_folder_is_made(arguments, words):
    with pytest.raises(InputError, match=words):
        rl_routing.train(*arguments)
    assert not list(Path().iterdir())


def test_a_learners_own_error_is_raised_and_recorded():
    learner = drifting()
    learner.update = lambda *_: 1 / 0
    for seed in (0, 1):
        with pytest.raises(ZeroDivisionError):
            rl_routing.train(learner, "parallel", SHORT | {"seed": seed}, folder=f"s/{seed}")
    assert result_of("s/0")["status"] == "failed"
    with pytest.raises(rl_routing.RunFailedError, match="2 of 2 runs failed"):
        rl_routing.resume("s")


def state_of_the_process():
    root = logging.getLogger()
    return [
        (
            torch.get_num_threads(),
            {p["filepath"]: p["num_threads"] for p in threadpoolctl.threadpool_info()},
        ),
        (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()),
        (os.getcwd(), dict(os.environ), sys.path[:]),
        (root.level, root.handlers[:], logging.getLogger("rl_routing").handlers[:]),
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
    ]


def test_the_callers_process_is_left_as_it_was():
    light = rl_routing.load_network("parallel", {"load": 0.2})
    rl_routing.train("nn_pi", light, quickly("nn_pi"))  # an import may load a library
    before = state_of_the_process()
    rl_routing.train("nn_pi", light, quickly("nn_pi", threads=2), folder="s/a")
    rl_routing.train(drifting(), "parallel", SHORT | {"budget.iterations": 1}, folder="s/b")
    assert len(rl_routing.resume("s", {"budget.iterations": 3})) == 2
    assert rl_routing.report("s").read_text().startswith("<!")
    assert state_of_the_process() == before


def test_runs_and_curves_as_tables(cli):
    sweep = ["algorithm=gsp_pi,ssp", "network=parallel", "network.load=0.5,2", "seed=0,1"]
    cli("train", "-m", *sweep, *QUICK, "budget.iterations=1", "hydra.sweep.dir=s")
    rl_routing.train("ssp", "parallel", SHORT, folder="s/own load")
    runs, curves = rl_routing.load_runs("s"), rl_routing.load_curves("s")
    assert runs.groupby("network.load")["system_time"].count().to_dict() == {0.5: 4, 0.7: 1, 2: 0}
    one = runs.set_index("folder").loc["gsp_pi_load-0.5_seed-1"]
    assert (one["seed"], one["algorithm.tolerance"]) == (1, 0.001)
    assert one["cost"] == result_of("s/gsp_pi_load-0.5_seed-1")["holding_cost"]
    assert curves.groupby("algorithm")["iteration"].agg(list).to_dict() == {
        "gsp_pi": [0, 1, 0, 1],
        "ssp": [0, 0, 0],
    }
    assert set(curves.columns) - set(runs.columns) == {"iteration"}


def test_a_notebook_shows_a_bar_that_is_redrawn_and_then_removed():
    settings = SHORT | {"algorithm.pause": 0.3, "budget.iterations": 5}
    train = f"rl_routing.train(Drifting, 'parallel', {settings})"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(LEARNER + train)])
    client, messages = NotebookClient(notebook, timeout=200), []
    process = client.process_message
    client.process_message = lambda message, *more: (
        messages.append(message),
        process(message, *more),
    )[1]
    client.execute()
    drawn = [m["content"]["data"]["text/html"] for m in messages if "display_data" in m["msg_type"]]
    assert len([text for text in drawn if "Learning <progress" in text]) >= 2
    outputs = notebook.cells[0].outputs
    assert not any(output.get("data", {}).get("text/html") for output in outputs)
    assert "\r" not in "".join(output.get("text", "") for output in outputs)
    assert "system time" in outputs[-1].data["text/plain"]
