"""The habits of a Hydra user; docs/hydra.md lists them."""

import json
import math
import os
import re
import shutil
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_module

import rl_routing
from tests.forked import command
from tests.helpers import QUICK, ROOT, plug_in, result_of, small, without_clocks

SSP = ["algorithm=ssp", *QUICK]
SHOP = """
name: shop
servers: {NO: 010, saw é: 1/2, 1-2: 3}
streams:
  chairs: {arrival_rate: 0.1, routes: [[NO, saw é], [NO, 1-2]]}
  tables: {Arrival Rate: 0.3, routes: [[1-2]]}
"""
WITNESS = """
import json, logging, os, rl_routing
def make(network, **settings):
    logging.getLogger(__name__).info("the plug-in's own line")
    seen = {"cwd": os.getcwd(), "rank": os.environ.get("RANK"), **settings}
    with open(os.path.join(settings["into"], "seen.json"), "w") as file:
        json.dump(seen, file)
    return rl_routing.fixed_policy(network, "ssp")
"""
CALLBACK = """
from hydra.experimental.callback import Callback
class Recorder(Callback):
    def __getattribute__(self, name):
        def record(config, job_return=None, **_):
            with open("calls.txt", "a") as file:
                print(name, job_return.return_value if job_return else "", file=file)
        return record if name.startswith("on_") else super().__getattribute__(name)
"""


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def experiment(text):
    write("own/experiment/mine.yaml", f"# @package _global_\n{text}")
    return ["--config-dir=own", "experiment=mine"]


def witness():
    return [*plug_in("witness", WITNESS, "into: ${hydra:runtime.output_dir}"), *QUICK]


def seen(folder):
    return json.loads(Path(folder, "seen.json").read_text())


def shown(cli, *arguments):
    return yaml.safe_load(cli("train", "--cfg=job", "--resolve", *arguments))


def test_hydras_flags_show_what_they_should(cli):
    assert "td_pi" in cli("train", "--help")
    assert "--multirun" in cli("train", "--hydra-help")
    assert "hydra/launcher" in cli("train", "--info", "defaults", "network_file=é.yaml")
    assert "RunFolderLauncher" in cli("train", "--info=plugins")
    assert "network" in cli("train", "--info")
    assert cli("train", "algorithm=ppo", "-c", "job", "-p", "algorithm.clip") == "0.2\n"
    assert "${seed}" in cli("train", "evaluation.seed=${seed}", "--cfg", "job")
    assert shown(cli, "evaluation.seed=${seed}", "seed=4")["evaluation"]["seed"] == 4
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("rl-routing re", "reproduce report resume"),
        ("rl-routing train algorithm=gs", "algorithm=gsp algorithm=gsp_pi"),
        ("rl-routing train algorithm=ppo algorithm.cl", "algorithm.clip="),
        (
            "rl-routing train -m network=parallel network.servers.",
            "network.servers.s1= network.servers.s2=",
        ),
        ("rl-routing train network=nowhere se", ""),
    ],
)
def test_tab_completion(cli, monkeypatch, line, expected):
    assert "complete -o nospace -o default -F hydra_bash_completion rl-routing" in cli(
        "-sc", "install=bash"
    )
    monkeypatch.setenv("COMP_LINE", line)
    assert cli("-sc", "query=bash").split() == expected.split()


def test_a_primary_config_of_ones_own(cli):
    write("mine/study.yaml", "defaults: [config, _self_, {override algorithm: ssp}]\nseed: 5")
    write(
        "mine/bare.yaml",
        "defaults: [{algorithm: gsp}, {network: parallel}, _self_]\nevaluation: {jobs: 8000}",
    )
    cli("train", "--config-path=mine", "--config-name=study", *QUICK, "hydra.run.dir=a")
    cli("train", "-cp", "mine", "-cn", "bare", "network.load=0.5", "hydra.run.dir=b")
    assert [result_of("a")[key] for key in ("algorithm", "seed")] == ["ssp", 5]
    assert [result_of("b")[key] for key in ("algorithm", "network")] == ["gsp", "parallel"]


def test_a_run_is_run_again_from_its_own_config(cli):
    write("shop.yaml", SHOP)
    changes = ["network_file=shop.yaml", "network.load=0.37", "budget.iterations=2", "seed=3"]
    cli("train", *small("td_pi"), *QUICK, *changes, "hydra.run.dir=run")
    os.remove("shop.yaml")
    again = ["train", "--config-path", "run/.hydra", "--config-name", "config"]
    cli(*again, "hydra.run.dir=again")
    assert without_clocks("again") == without_clocks("run")
    assert Path("again/network.json").read_text() == Path("run/network.json").read_text()
    cli(*again, "-m", "network.load=0.2,0.6", "hydra.sweep.dir=loads")
    assert rl_routing.load_runs("loads")["network.load"].tolist() == [0.2, 0.6]


def test_optuna_minimises_the_cost(cli):
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=7", "hydra.sweeper.sampler.seed=0"]
    space = ["algorithm=gsp", "algorithm.beta=interval(1.2,1.4)", "algorithm.gamma=1.1"]
    cli("train", "-m", *search, *space, *QUICK, "hydra.sweep.dir=s")
    trials = rl_routing.load_runs("s").sort_values("cost")
    best = yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    assert trials["algorithm.beta"].nunique() == 7
    assert best["best_value"] == trials["cost"].min()
    assert best["best_params"]["algorithm.beta"] in set(
        trials[trials.cost == best["best_value"]]["algorithm.beta"]
    )
    assert re.fullmatch(r"trial-\d_beta-1\.\d+", trials["folder"].iloc[0])


def test_a_search_goes_on_past_a_run_that_fails(cli):
    search = ["hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", "hydra.sweeper.n_jobs=1"]
    cli("train", "-m", *search, *SSP, "network.load=-1,0.5,0.7", "hydra.sweep.dir=s", status=1)
    best = yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    assert float(best["best_params"]["network.load"]) == 0.5


def test_a_launcher_in_an_experiment_file_is_used(cli):
    text = "defaults: [{override /hydra/launcher: submitit_local}]\nhydra: {launcher: {name: mine}}"
    arguments = ["train", *experiment(text), *SSP, "hydra.run.dir=out"]
    assert "name: mine" in cli(*arguments, "-m", "--cfg=hydra")
    command(*arguments)
    (log,) = Path("out/.submitit").rglob("*_log.err")
    assert "system time" in log.read_text()
    assert result_of("out")["status"] == "finished"


def test_chdir_env_set_output_subdir_and_the_log(cli):
    settings = ["hydra.job.chdir=true", "+hydra.job.env_set.RANK=7", "hydra.output_subdir=kept"]
    cli("train", *witness(), *settings, "hydra.run.dir=run")
    assert (seen("run")["cwd"], seen("run")["rank"]) == (os.path.abspath("run"), "7")
    assert "RANK" not in os.environ
    assert Path("run/kept/config.yaml").exists()
    assert not Path("run/.hydra").exists()
    assert "[witness][INFO] - the plug-in's own line" in Path("run/train.log").read_text()
    cli("train", *SSP, "hydra.output_subdir=null", "hydra.job.name=mine", "hydra.run.dir=bare")
    assert [path.name for path in Path("bare").iterdir() if path.is_dir()] == []
    assert "system time" in Path("bare/mine.log").read_text()
    assert "already holds a run" in cli("train", *SSP, "hydra.run.dir=bare", status=2)


def test_callbacks_are_called_and_a_job_returns_its_cost(cli, monkeypatch):
    write("recording.py", CALLBACK)
    monkeypatch.syspath_prepend(".")
    callback = "+hydra.callbacks.mine._target_=recording.Recorder"
    cli("train", *SSP, callback, "hydra.run.dir=run")
    cost = result_of("run")["cost"]
    cli(
        "train",
        "-m",
        "algorithm=gsp",
        "network=counterexample",
        "evaluation.backlog_cap=300",
        callback,
    )
    assert Path("calls.txt").read_text().split() == [
        *("on_run_start", "on_job_start", "on_job_end", str(cost), "on_run_end", str(cost)),
        *("on_multirun_start", "on_job_start", "on_job_end", str(math.inf), "on_multirun_end"),
    ]


def test_override_dirname_has_the_networks_keys(cli):
    subdir = "hydra.sweep.subdir=${hydra.job.override_dirname}"
    excluded = [f"'{override.split('=')[0]}'" for override in QUICK]
    exclude = f"hydra.job.config.override_dirname.exclude_keys=[{','.join(excluded)}]"
    cli("train", "-m", *SSP, "network.load=0.5,0.6", subdir, exclude, "hydra.sweep.dir=s")
    assert sorted(path.parent.name for path in Path("s").glob("*/result.json")) == [
        "algorithm=ssp,network.load=0.5",
        "algorithm=ssp,network.load=0.6",
    ]


def test_interpolation_sees_the_network_that_runs(cli):
    write("shop.yaml", SHOP)
    rate, name = "+rate=${network.arrival_rate}", "label=${network.name}"
    assert shown(cli, rate, "network.load=0.5")["rate"] == pytest.approx(0.15)
    config = shown(
        cli, rate, name, "network_file=shop.yaml", "network.servers.NO=${network.servers.1-2}"
    )
    assert (config["rate"], config["label"]) == (pytest.approx(0.4), "shop")
    assert config["network"]["servers"] == {"NO": 3, "saw é": 0.5, "1-2": 3}
    cli("train", *SSP, "network_file=shop.yaml", "hydra.run.dir=of/${network.name}")
    cli("train", "-m", *SSP, "network=parallel,grid", "hydra.sweep.dir=of/${network.name}")
    assert sorted(path.name for path in Path("of").iterdir()) == ["grid", "parallel", "shop"]
    assert result_of("of/grid/grid")["network"] == "grid"


@pytest.mark.parametrize(
    "network", ["network_file=own/network/shop.yaml", "network=shop", "network=grid"]
)
def test_an_experiment_changes_any_network(cli, network):
    write("own/network/shop.yaml", SHOP)
    changed = experiment("network: {load: 0.9}")
    assert "load 0.9\n" in cli("analyze", *changed, network)
    assert "load 0.5\n" in cli("analyze", *changed, network, "network.load=0.5")


def test_an_experiment_may_add_to_a_network(cli):
    changed = experiment("network: {servers: {s3: 1}, routes: [[s1], [s2], [s3]]}")
    assert "capacity 3," in cli("analyze", changed[0], "+experiment=mine", "network=parallel")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["network=criss_cross", "~network.streams.short"], "streams 1"),
        (
            ["network=criss_cross", "network.streams.long.arrival_rate=0"],
            "streams 1, routes 1, buffers 1",
        ),
        (["network_file=roads.yaml", "~network.links.ring"], "servers 1"),
        (["network_file=roads.yaml", "+network.links.new={from:a,to:b,rate:4}"], "capacity 7,"),
    ],
)
def test_parts_of_a_network_are_left_out_or_added(cli, arguments, words):
    links = "{ring: {from: a, to: b, rate: 1}, high: {from: a, to: b, rate: 2}}"
    write("roads.yaml", f"origin: a\ndestination: b\narrival_rate: 1\nlinks: {links}")
    assert words in cli("analyze", *arguments)
    cli("train", "-m", *SSP, *arguments, "seed=0,1")


def test_any_servers_name_can_be_swept(cli):
    write("shop.yaml", SHOP)
    sweep = ["network.servers.saw é=1,2", "network.servers.1-2=4"]
    cli("train", "-m", *SSP, "network_file=shop.yaml", *sweep, "hydra.sweep.dir=s")
    runs = rl_routing.load_runs("s")
    assert runs[["network.servers.saw é", "network.servers.1-2"]].values.tolist() == [
        [1, 4],
        [2, 4],
    ]


def test_the_jobs_number_reaches_settings_past_a_bad_run(cli):
    numbered = ["seed=${hydra:job.num}", "+hydra.job.env_set.RANK=${hydra:job.num}"]
    cli("train", "-m", *witness(), *numbered, "network.load=-1,0.5", "hydra.sweep.dir=s", status=1)
    assert (result_of("s/load-0.5")["seed"], seen("s/load-0.5")["rank"]) == (1, "1")


def test_a_glob_finds_ones_own_algorithms(cli):
    cli("train", "-m", *witness(), "algorithm=glob([wit*,ssp])", "hydra.sweep.dir=s")
    assert sorted(rl_routing.load_runs("s")["algorithm"]) == ["ssp", "witness"]


def test_resume_takes_a_config_dir_in_place_of_trust(cli):
    code = "from rl_routing.learners.gsp_pi.learner import GspPolicyIteration as make"
    settings = (ROOT / "conf/algorithm/gsp_pi.yaml").read_text().split("\n", 1)[1]
    cli(
        "train",
        *plug_in("moving", code, settings),
        *QUICK,
        "budget.iterations=1",
        "hydra.run.dir=run",
    )
    shutil.move("own", "moved")
    assert "--trust" in cli("resume", "run", "budget.iterations=2", status=2)
    command("resume", "run", "budget.iterations=2", "--config-dir=moved")
    assert result_of("run")["iterations"] == 2


def test_hydras_own_compose_gives_a_network_and_a_run(cli):
    write("shop.yaml", SHOP)
    with initialize_config_module("rl_routing.conf", version_base=None):
        config = compose("config", [*SSP, "network.load=0.8", "label=${network.arrival_rate}"])
        of_file = compose("config", [*SSP, "network_file=shop.yaml", "network.load=0.8"])
    assert rl_routing.load_network(config.network).arrival_rate == pytest.approx(0.24)
    cli("train", *SSP, "network.load=0.8", "hydra.run.dir=run")
    run = rl_routing.train(config)
    assert run.result["system_time"] == result_of("run")["system_time"]
    assert float(run.result["label"]) == pytest.approx(0.24)
    row = rl_routing.load_runs(rl_routing.train(of_file).folder).iloc[0]
    assert (row["network"], row["network.load"]) == ("shop", 0.8)


def test_verbose_logging_starts_a_run_once(cli):
    cli("train", *SSP, "hydra.verbose=[hydra]")
    assert len(list(Path("outputs").glob("*/*"))) == 1


def test_only_one_module_reaches_into_hydra():
    sources = [*ROOT.glob("rl_routing/**/*.py"), *ROOT.glob("hydra_plugins/*.py")]
    private = re.compile(r"hydra\._internal|unittest")
    assert [path.name for path in sources if private.search(path.read_text())] == ["private.py"]


def test_a_rate_on_the_command_line_wins_over_an_experiments_load(cli):
    changed = experiment("network: {load: 0.9}")
    assert "load 0.5\n" in cli("analyze", *changed, "network.arrival_rate=0.15")


def test_an_experiment_that_would_be_ignored_is_refused(cli):
    write("own/experiment/lost.yaml", "seed: 3")
    assert "@package _global_" in cli("train", "-cd", "own", "experiment=lost", *SSP, status=2)
    assert "no effect" in cli("resume", "own", "hydra/sweeper=optuna", status=2)


@pytest.mark.parametrize("setting", ["shield=nan", "budget.seconds=inf", "algorithm.beta=nan"])
def test_what_is_no_number_does_not_pass_for_null(cli, setting):
    key, value = setting.split("=")
    assert f"{key} must be" in cli("train", "algorithm=gsp", *QUICK, setting, status=2)
    with pytest.raises(rl_routing.InputError, match=f"{key} must be"):
        rl_routing.train("gsp", "bridge", {key: float(value)})


def test_a_plug_in_gets_settings_that_json_cannot_hold(cli):
    code = """
import rl_routing
def make(network, bound, table):
    assert (bound, table) == (float("inf"), {1: 2})
    return rl_routing.fixed_policy(network, "ssp")
"""
    cli("train", *plug_in("exact", code, "bound: .inf\ntable: {1: 2}"), *QUICK, "hydra.run.dir=run")
    cli("evaluate", "run", "--trust")
    cli("train", "--config-path=run/.hydra", "--config-dir=own")
    assert rl_routing.load_runs("run")["algorithm.bound"].tolist() == ["inf"]
