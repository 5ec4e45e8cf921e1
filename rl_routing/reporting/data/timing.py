"""When learning times should not be compared, and on what they were measured."""

from rl_routing.reporting.data.groups import grouped
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.runs.results import Period


def _machine(period: Period) -> str:
    gpu = f", GPU {period.gpu}" if period.gpu else ", no GPU used"
    return f"{period.cpu} ({period.cores} cores){gpu}"


def hardware(runs: list[RunRecord]) -> list[str]:
    """A line for each machine and number of threads that the runs used."""
    used = {(_machine(period), period.threads) for run in runs for period in run.periods}
    return sorted(f"{name}, {n} {'threads' if n > 1 else 'thread'} a run" for name, n in used)


def _overlapping(runs: list[RunRecord]) -> set[str]:
    """The runs that ran on one host at the same time as another."""
    names = set()
    periods = [(period, run.name) for run in runs for period in run.periods]
    for on_host in grouped(periods, lambda entry: entry[0].host):
        last_end, last_name = 0.0, ""
        for period, name in sorted(on_host, key=lambda entry: entry[0].start):
            if period.start < last_end:
                names |= {name, last_name}
            last_end, last_name = max((last_end, last_name), (period.end, name))
    return names


def timing_cautions(runs: list[RunRecord]) -> list[str]:
    """A sentence for each reason why the learning times cannot be compared."""
    learners = [run for run in runs if run.learns]
    periods = [period for run in learners for period in run.periods]
    cautions = []
    if len(machines := sorted(set(map(_machine, periods)))) > 1:
        cautions.append(f"Learning times come from different hardware: {'; '.join(machines)}.")
    if len(threads := sorted({period.threads for period in periods})) > 1:
        cautions.append(f"Learning times come from different thread counts: {threads}.")
    if shared := _overlapping(runs) & {run.name for run in learners}:
        cautions.append(
            f"{len(shared)} of {len(learners)} learning times come from runs that shared the "
            "machine with another run, so they may be too long."
        )
    return cautions
