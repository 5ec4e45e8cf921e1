"""What Optuna's sweeper keeps of a search."""

import math
from pathlib import Path

import optuna
import yaml

from tests.helpers import QUICK

SEARCH = ["train", "-m", "hydra/sweeper=optuna", "algorithm=ssp", *QUICK]
STORAGE = ["hydra.sweeper.storage=sqlite:///s.db", "hydra.sweeper.study_name=mine"]


def test_a_study_is_stored_with_its_failed_trials_and_goes_on(cli):
    grid = [*SEARCH, *STORAGE, "hydra/sweeper/sampler=grid", "network.load=0.5,1.5,-1"]
    cli(*grid, "hydra.sweeper.n_trials=3", "hydra.sweep.dir=a", status=1)
    more = ["hydra.sweeper.n_trials=1", "network.servers.s1=interval(0.2,0.3)"]
    cli(*SEARCH, *STORAGE, *more, "hydra.sweep.dir=b")
    trials = optuna.load_study("mine", "sqlite:///s.db").trials
    assert sorted(math.isfinite(trial.value) for trial in trials) == [False, False, True, True]


def test_the_best_parameters_have_their_keys_as_typed(cli):
    Path("roads.csv").write_text("from,to,rate\n3,4,2\n")
    network = ["network_file=roads.csv", "network.origin=3", "network.destination=4"]
    space = ["network.arrival_rate=1", "network.links.3_to_4=interval(2.0,3.0)"]
    printed = cli(*SEARCH, *network, *space, "hydra.sweeper.n_trials=2", "hydra.sweep.dir=s")
    best = yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    assert list(best["best_params"]) == ["network.links.3_to_4"]
    assert "Best parameters: {'network.links.3_to_4':" in printed
