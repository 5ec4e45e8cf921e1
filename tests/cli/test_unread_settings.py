"""A setting that would have no effect is refused, and one that something reads is not."""

from pathlib import Path

import pytest

import rl_routing
from tests.cli.test_hydra import SSP, experiment, shown, write
from tests.helpers import result_of

SHOP = "name: shop\narrival_rate: 1\nservers: {s: 2}\nroutes: [[s]]"


@pytest.mark.parametrize(
    ("command", "text", "words"),
    [
        (["train", *SSP], "sead: 3", "Unknown key sead in experiment/mine. Did you mean 'seed'?"),
        (["train", "-m", *SSP], "budgets: {seconds: 3}", "Did you mean 'budget'?"),
        (["train", *SSP], "jobs: 1000", "Did you mean 'evaluation.jobs'?"),
        (["analyze"], "name: x\nlabel: name ${network.name}", "Unknown key name"),
    ],
)
def test_an_unknown_key_at_the_top_of_an_experiment_is_refused(cli, command, text, words):
    assert words in cli(*command, *experiment(text), status=2)
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("n: 3\nseed: ${n}", []),
        ("n: 3\nseed: ${n}", ["seed=3"]),
        ("n: 3", ["seed=${n}"]),
        ("m: 3\nn: ${m}\nseed: ${.n}", []),
        ("n: {bridge: 3}\nseed: ${oc.select:n.${network.name},0}", []),
        ("n_bridge: 3\nseed: ${oc.select:n_${network.name}}", []),
        ("bridge: 3\nseed: ${${network.name}}", []),
        ("n: 3\nseed: 3\nhydra: {run: {dir: 'out/${n}'}}", []),
        ("rho: 0.5\nseed: 3\nnetwork: {load: '${rho}'}", []),
        ("step: 0.1\nseed: 3", []),
    ],
)
def test_a_key_that_an_interpolation_reads_is_kept(cli, text, arguments):
    write("own/algorithm/not_chosen.yaml", "_target_: mine.make\nstep: ${step}")
    assert shown(cli, *experiment(text), *arguments)["seed"] == 3


@pytest.mark.parametrize("name", ["leaderboard", "reentrant"])
def test_a_built_in_experiment_keeps_the_tables_that_an_override_leaves_unread(cli, name):
    assert "jobs: 5\n" in cli("train", f"experiment={name}", "evaluation.jobs=5", "--cfg=job")


def test_added_and_swept_keys_run_and_run_again(cli):
    sweep = [*experiment("a: 1\nb: 2"), "seed=${a},${b}", "+note=first", "hydra.sweep.dir=s"]
    cli("train", "-m", *SSP, *sweep)
    runs = rl_routing.load_runs("s")
    assert sorted(runs["seed"]) == [1, 2]
    cli("train", "--config-path", Path("s", runs["folder"][0], ".hydra"), "hydra.run.dir=again")
    assert result_of("again")["seed"] == runs["seed"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze seed=3", "`analyze` cannot change seed"),
        ("analyze algorithm=ssp", "cannot change algorithm"),
        ("analyze evaluation.jobs=10", "cannot change evaluation.jobs"),
        ("analyze +load=0.5", "cannot change load"),
        ("analyze hydra/launcher=joblib", "cannot change hydra/launcher"),
        ("analyze network=grid network_file=shop.yaml", "network=grid has no effect"),
        ("train network=grid network_file=shop.yaml", "network=grid has no effect"),
        ("train -m network=grid,bridge network_file=shop.yaml", "Give only one"),
        ("resume run hydra.run.dir=elsewhere", "hydra.run.dir has no effect"),
        ("resume run hydra.sweep.subdir=x", "hydra.sweep.subdir has no effect"),
        ("evaluate run evaluation.every=2", "cannot change evaluation.every"),
    ],
)
def test_a_command_refuses_a_setting_that_it_would_ignore(cli, arguments, words):
    write("shop.yaml", SHOP)
    assert words in cli(*arguments.split(), status=2)


def test_an_experiment_without_its_header_is_told_so_whatever_its_keys(cli):
    write("own/experiment/lost.yaml", "sead: 3")
    assert "@package _global_" in cli("train", "-cd", "own", "experiment=lost", status=2)


def test_analyze_takes_a_key_that_the_network_reads(cli):
    own = experiment("rho: 0.9\nnetwork: {load: '${rho}'}")
    assert "load 0.5\n" in cli("analyze", *own, "rho=0.5")


def test_a_sweeps_parameters_are_not_dropped_from_a_single_run(cli):
    own = experiment("hydra: {sweeper: {params: {seed: '1,2'}}}")
    assert "Add -m, or give seed one value" in cli("train", *own, *SSP, status=2)
    assert "no effect" not in cli("train", *own, *SSP, "seed=2", "hydra.run.dir=run")


def test_the_command_lines_network_replaces_an_experiments(cli):
    write("shop.yaml", SHOP)
    own = experiment("network_file: shop.yaml")
    assert shown(cli, *own, "network=parallel")["network"]["name"] == "parallel"
    own = experiment("hydra: {sweeper: {params: {network: 'grid,bridge'}}}")
    cli("train", "-m", *own, *SSP, "network_file=shop.yaml", "hydra.sweep.dir=s")
    assert rl_routing.load_runs("s")["network"].tolist() == ["shop"]
