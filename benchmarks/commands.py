"""How long commands take from start to end, and how much memory they need."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIXED = ["train", "algorithm=gsp"]
GRID = ["train", "network=grid", "evaluation.jobs=2e4", "evaluation.every=99"]
CALLS = ["train", "algorithm=rules", "network=call_centre"]
COMMANDS = {
    "first run, with an empty cache": [*FIXED, "evaluation.jobs=1e6"],
    "--help": ["--help"],
    "a mistyped key": ["train", "evaluation.job=1"],
    "gsp, 1e6 jobs": [*FIXED, "evaluation.jobs=1e6"],
    "gsp, 1e7 jobs": [*FIXED, "evaluation.jobs=1e7"],
    "gsp, 1e8 jobs": [*FIXED, "evaluation.jobs=1e8"],
    "call_centre, first run": [*CALLS, "evaluation.jobs=1e6"],
    "call_centre, 1e6 jobs": [*CALLS, "evaluation.jobs=1e6"],
    "call_centre, 1e8 jobs": [*CALLS, "evaluation.jobs=1e8"],
    "gsp_pi on grid": [*GRID, "algorithm=gsp_pi"],
    "nn_pi on grid, 2 small iterations": [
        *GRID,
        "algorithm=nn_pi",
        "budget.iterations=2",
        "algorithm.events_per_iteration=5e5",
    ],
}


def measure(arguments: list[str], folder: Path) -> tuple[float, float, int]:
    """Seconds, peak megabytes and the exit status."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "rl_routing", *arguments],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    return time.perf_counter() - started, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status)


def report_seconds(folder: Path) -> float:
    """Two real learners' folders, copied under 100 values of a setting and 5 seeds."""
    sweep = ["algorithm=gsp_pi,td_pi", "budget.iterations=3", "evaluation.jobs=1e5"]
    measure(["train", "-m", *sweep, "hydra.sweep.dir=two"], folder)
    for name, shield, seed in itertools.product(["gsp_pi", "td_pi"], range(100, 200), range(5)):
        copy = folder / "many" / f"{name}_{shield}_{seed}"
        shutil.copytree(folder / "two" / name, copy, ignore=shutil.ignore_patterns("*.npz"))
        for file, changes in (
            ("settings.json", {"shield": shield}),
            ("result.json", {"seed": seed}),
        ):
            (copy / file).write_text(json.dumps(json.loads((copy / file).read_text()) | changes))
    seconds, _, status = measure(["report", "many"], folder)
    if status:
        raise RuntimeError("The report failed.")
    return seconds


def main() -> int:
    failed, seconds = False, {}
    print(f"{'':36}{'seconds':>8}{'MB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in COMMANDS.items():
            seconds[name], megabytes, status = measure(arguments, Path(folder))
            unexpected = status != (2 if "mistyped" in name else 0)
            print(
                f"{name:36}{seconds[name]:8.2f}{megabytes:7.0f}{'  FAILED' * unexpected}",
                flush=True,
            )
            failed |= unexpected
        print(f"{'a report on 1,000 runs':36}{report_seconds(Path(folder)):8.2f}")
    short, medium, long = (seconds[f"gsp, 1e{power} jobs"] for power in (6, 7, 8))
    ratio = (long - short) / (medium - short) * 10 / 11  # the differences are 99e6 and 9e6 jobs
    print(f"\nTen times the horizon, start-up aside: {ratio:.1f} times as long")
    return failed


if __name__ == "__main__":
    sys.exit(main())
