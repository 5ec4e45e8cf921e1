import csv
import json
import math
import os
import socket
import sys
import time
from pathlib import Path

import numpy as np
import yaml

import rl_routing
from rl_routing.network.files.saving import describe
from rl_routing.runs.folder import RunFolder
from rl_routing.support import catalogue
from rl_routing.training.run import Run
from tests import forked

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "rl_routing"]
QUICK = ["evaluation.jobs=8000", "evaluation.episodes=8", "evaluation.backlog_cap=300"]
FEW_STATES = "network.load=0.3"  # a neural policy is asked in Python about each new state

# Settings under which each learner takes a moment an iteration.
SMALL = {
    "gsp_pi": {"events_per_iteration": 20_000, "tolerance": 0},
    "nn_pi": {"events_per_iteration": 20_000, "fit_steps": 8},
    "td_pi": {"events_per_iteration": 60_000, "most_features": 400},
    "ppo": {"events_per_iteration": 8000, "steps": 6, "batch_size": 128, "hidden": 16},
    "pathwise": {"events_per_iteration": 8192, "episodes": 64, "rollout_steps": 32},
    "model_based": {"events_per_iteration": 20_000},
    "search": {"jobs_per_trial": 2000},
    "a2c": {"events_per_iteration": 4096, "batch_size": 512},
    "dqn": {"events_per_iteration": 4096, "steps": 8, "batch_size": 256},
}
CLASSIC = [
    "bridge",
    "bridge_90",
    "counterexample",
    "criss_cross",
    "grid",
    "lu_kumar",
    "parallel",
    "six_class",
]
T_QUANTILE = 2.023  # of the default 40 episodes


def small(learner):
    return [f"algorithm={learner}", *(f"algorithm.{k}={v}" for k, v in SMALL[learner].items())]


def small_learners():
    """The flag for a folder in which the learners' files have small settings."""
    Path("small/algorithm").mkdir(parents=True, exist_ok=True)
    for name, settings in SMALL.items():
        text = yaml.safe_dump(catalogue.algorithm(name) | settings)
        Path(f"small/algorithm/{name}.yaml").write_text(text)
    return "--config-dir=small"


def new_run(algorithm, network, seed=0, settings=None, **values):
    options = catalogue.algorithm(algorithm) | (
        SMALL.get(algorithm, {}) if settings is None else settings
    )
    network = rl_routing.load_network(network) if isinstance(network, str) else network
    values = {"algorithm_name": algorithm, "algorithm": options, "seed": seed, **values}
    return Run(values, network, trust=False)


def trained(algorithm, network, iterations, **arguments):
    trainer = new_run(algorithm, network, **arguments).trainer
    while trainer.latest.iteration < iterations and not trainer.learner.converged:
        trainer.iterate()
    return trainer


def plug_in(name, code, settings=""):
    """A user's algorithm, `make` in `code`. Returns the arguments that choose it."""
    Path("own/algorithm").mkdir(parents=True, exist_ok=True)
    Path(f"own/algorithm/{name}.yaml").write_text(f"_target_: {name}.make\n{settings}")
    Path(f"own/{name}.py").write_text(code)
    return ["--config-dir=own", f"algorithm={name}"]


def edit_json(path, change):
    contents = json.loads(Path(path).read_text())
    change(contents)
    Path(path).write_text(json.dumps(contents))


def table_of(folder, name="table"):
    return list(csv.DictReader(Path(folder, "report", f"{name}.csv").read_text().splitlines()))


def result_of(folder):
    return json.loads((Path(folder) / "result.json").read_text())


def without_clocks(folder):
    """All that a run found, but for the readings of its clock."""
    result = {
        k: v for k, v in result_of(folder).items() if k not in ("learning_time", "time_parts")
    }
    curve = [row | {"learning_time": 0} for row in RunFolder(Path(folder)).curve()]
    return result, curve, (Path(folder) / "episodes.csv").read_text()


def assert_agrees(evaluation, expected, reference_error=0.0, measure="system_time"):
    """Within four combined standard errors, and with errors small enough to mean something."""
    value, error = getattr(evaluation, measure), getattr(evaluation, f"{measure}_ci95") / T_QUANTILE
    assert evaluation.stability == "stable"
    assert error < 0.02 * expected
    assert abs(value - expected) < 4 * math.hypot(error, reference_error), (value, error)


def single_server(load, scv=1):
    servers = {"s": {"rate": 1, "scv": scv}}
    return rl_routing.load_network({"arrival_rate": load, "servers": servers, "routes": [["s"]]})


def random_description(seed, most_servers=6, most_steps=4, own_rates=False, load=0.6):
    """Several streams and routes, with repeated visits."""
    rng = np.random.default_rng(seed)
    servers = {f"s{n}": rng.uniform(0.5, 2) for n in range(rng.integers(2, most_servers + 1))}

    def step():
        server = str(rng.choice(list(servers)))
        own = own_rates and rng.random() < 0.3
        return {"server": server, "rate": rng.uniform(0.5, 3)} if own else server

    def stream():
        lengths = rng.integers(1, most_steps + 1, rng.integers(1, 3))
        routes = [[step() for _ in range(length)] for length in lengths]
        return {"arrival_rate": rng.uniform(0.5, 1), "routes": routes}

    streams = {f"class{n}": stream() for n in range(rng.integers(1, 3))}
    return {"servers": servers, "streams": streams, "load": load}


def random_queues(seed, time_unit=1.0, markov=False):
    """A small network that mixes every mechanism."""
    rng = np.random.default_rng(seed)
    shapes = [{}, {"scv": 0.5}, {"distribution": "lognormal", "scv": 2}, {"samples": [1, 2.2, 7]}]
    shapes = [{}] if markov else [*shapes, {"distribution": "hyperexponential", "scv": 3}]
    names = [f"q{n}" for n in range(rng.integers(2, 5))]

    def sometimes(**keys):
        return keys if rng.random() < 0.4 else {}

    def some_of(options):
        return rng.choice(
            options, rng.integers(1, min(len(options), 2) + 1), replace=False
        ).tolist()

    def rate():
        return rng.uniform(0.5, 2) / time_unit

    servers = {
        f"s{n}": {
            "rate": rate(),
            "count": int(rng.integers(1, 4)),
            "preemptive": rng.random() < 0.5,
        }
        | rng.choice(shapes)
        for n in range(rng.integers(2, 4))
    }
    queues = {
        name: {"served_by": {server: rate() for server in some_of(list(servers))}}
        | {"holding_cost": rng.uniform(0, 3), "loss_cost": rng.uniform(1, 9)}
        | sometimes(next=some_of([*names[n + 1 :], "exit"]))
        | sometimes(next=dict.fromkeys(some_of(names), 0.3))
        | sometimes(room=int(rng.integers(1, 6)))
        | sometimes(patience=1 / rate())
        for n, name in enumerate(names)
    }
    profile = {"rates": [rate(), 0, rate()], "every": 3.7 * time_unit}
    streams = {
        f"a{n}": {"arrival_rate": rate(), "enters": some_of(names)}
        | rng.choice(shapes)
        | sometimes(enters=dict.fromkeys(names[:2], 0.45))
        | ({} if markov else sometimes(arrival_rate=profile))
        for n in range(rng.integers(1, 4))
    }
    return {"servers": servers, "queues": queues, "streams": streams, "load": 0.7}


def random_shifts(seed, **top):
    """`random_queues`, with rosters and with patience of several shapes."""
    rng, network = np.random.default_rng([30, seed]), random_queues(seed)
    for server in list(network["servers"].values())[: 1 + seed % 3]:
        counts = rng.permutation([rng.integers(1, 5), *rng.integers(0, 4, 2)]).tolist()
        server["count"] = {"counts": counts, "every": rng.uniform(1, 9, 3).tolist()}
    for queue in list(network["queues"].values())[seed % 2 :: 2]:
        shapes = [{"mean": 2, "sd": 0}, {"low": 0, "high": 9}, {"mean": 4, "phases": 2}]
        queue["patience"] = rng.choice(shapes)
    return network | top


def random_pools(seed, preemptive=True):
    """Overlapping pools near their capacity, with impatient jobs and no two equal rates."""
    rng = np.random.default_rng([27, seed])
    servers = {f"p{n}": {"count": int(rng.integers(3, 12))} for n in range(rng.integers(3, 6))}
    queues = {
        f"q{n}": {
            "served_by": {
                str(server): rng.uniform(0.5, 2)
                for server in ["p0", *rng.permutation(list(servers)[1:])][n % 2 :][: 2 + n % 3]
            },
            "holding_cost": rng.uniform(0.5, 3),
            "patience": rng.uniform(0.5, 4),
            "loss_cost": rng.uniform(0, 5),
        }
        for n in range(rng.integers(3, 7))
    }
    used = {name: own for name, own in servers.items() if f"'{name}'" in str(queues)}
    streams = {name: {"enters": name, "arrival_rate": rng.uniform(0.5, 2)} for name in queues}
    network = {"servers": used, "queues": queues, "streams": streams}
    return network | {"preemptive": preemptive, "load": 0.95}


def scaled(network, factor):
    overrides = {
        f"servers.{s}": factor * r for s, r in zip(network.topology.servers, network.service_rates)
    }
    streams = zip(network.topology.streams, network.arrival_rates)
    overrides |= {f"streams.{name}.arrival_rate": factor * rate for name, rate in streams}
    return rl_routing.load_network(describe(network), overrides)


def stop_when(arguments, condition, number, delay=0.0):
    """Start a command, signal it once `condition` holds, and return its status and output."""
    with forked.started(arguments) as (process, output):
        deadline = time.monotonic() + 200
        while not condition() and process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.002)
        time.sleep(delay)
        if process.is_alive():
            os.kill(process.pid, number)
        process.join(60)
        return process.exitcode, output.read()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
