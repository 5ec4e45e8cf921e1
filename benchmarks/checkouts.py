"""TD PI's first run and its scoring, beside those of the checkout in a folder.

Run it as `python -m benchmarks.checkouts FOLDER`.

Each figure is the CPU time of a whole process, and the two checkouts take turns.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SHORT = ["algorithm=td_pi", "evaluation.jobs=2e5", "evaluation.every=99"]
FIRST_RUN = ["train", *SHORT, "budget.iterations=5", "algorithm.events_per_iteration=20000"]
LINE = ["train", *SHORT, "budget.iterations=7", "network=reentrant_1", "network.stations=10"]
SCORING = """
import sys, rl_routing
network = rl_routing.load_network("reentrant_1", {"stations": 10})
rl_routing.evaluate(network, rl_routing.load_policy(sys.argv[1]), 1e6, threads=1)
"""


def cpu_seconds(checkout: Path, cache: Path, *arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_run(checkout: Path, folder: Path, network: str) -> float:
    """With an empty cache, and long enough to compile every step."""
    arguments = [*FIRST_RUN, f"network={network}", f"hydra.run.dir={folder / network}"]
    return cpu_seconds(checkout, folder / f"{network}_cache", "-m", "rl_routing", *arguments)


def scoring(checkout: Path, folder: Path) -> float:
    """Of a million jobs on 10 stations, under the checkout's own TD PI."""
    cache, run = folder / "bridge_cache", str(folder / "line")
    cpu_seconds(checkout, cache, "-m", "rl_routing", *LINE, f"hydra.run.dir={run}")
    return cpu_seconds(checkout, cache, "-c", SCORING, run)


def main() -> None:
    checkouts = ROOT, Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for title, measure, arguments in [
            ("First run on bridge", first_run, ["bridge"]),
            ("First run on call_centre", first_run, ["call_centre"]),
            ("Scoring on 10 stations", scoring, []),
        ]:
            own, other = (
                measure(c, Path(f), *arguments) for c, f in zip(checkouts, (ours, theirs))
            )
            print(
                f"{title}: {own:.1f} s against {other:.1f} s, ratio {own / other:.2f}", flush=True
            )


if __name__ == "__main__":
    main()
