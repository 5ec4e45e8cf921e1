"""How the time and the memory of loading a log of arrivals grow with its rows.

Run it as `python -m benchmarks.columns`. Each size is loaded in a process of its own.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import rl_routing
from rl_routing.network.model.limits import MAX_ROWS

NETWORK = """time_unit: minutes
servers: {s: 1}
routes: [[s]]
arrival_times: {file: log.csv, column: start}
"""


def write_log(folder: Path, rows: int) -> None:
    seconds = np.random.default_rng(0).integers(0, 60 * rows, rows)
    starts = np.datetime64("2024-01-01") + seconds.astype("timedelta64[s]")
    log = {"id": np.arange(rows), "start": starts.astype(str), "talk": seconds % 600}
    pd.DataFrame(log).to_csv(folder / "log.csv", index=False)
    (folder / "network.yaml").write_text(NETWORK)


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def load(folder: Path) -> tuple[float, float, str]:
    rl_routing.load_network("bridge")
    before, started, outcome = megabytes(), time.perf_counter(), "refused"
    with suppress(rl_routing.InputError):
        rl_routing.load_network(folder / "network.yaml")
        outcome = "loaded"
    return time.perf_counter() - started, megabytes() - before, outcome


def main() -> None:
    spawned = {"mp_context": get_context("spawn"), "max_tasks_per_child": 1}
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, **spawned) as pool:
        for rows in (MAX_ROWS // 4, MAX_ROWS, MAX_ROWS + 1):
            pool.submit(write_log, Path(name), rows).result()
            seconds, memory, outcome = pool.submit(load, Path(name)).result()
            print(f"{rows:,} rows: {outcome} in {seconds:.1f} s and {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
