"""Carrying a run through to its result, so that it can be stopped at any moment and resumed."""

import math
from dataclasses import asdict
from typing import Any

from threadpoolctl import threadpool_limits

from rl_routing.evaluation.doubts import STEP_UP
from rl_routing.evaluation.evaluate import Evaluation, evaluate_controller
from rl_routing.evaluation.horizon import Horizon
from rl_routing.network import needs
from rl_routing.network.analysis.capacity import require_stabilizable
from rl_routing.network.objective import objective_on
from rl_routing.runs.files import strict
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.results import Kind, Result, Status
from rl_routing.runs.settings import swept_value
from rl_routing.runs.sizes import curve_spacing
from rl_routing.support.cautions import log, warn
from rl_routing.support.cores import idle_cores
from rl_routing.support.devices import torch_threads
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.support.progress import progress
from rl_routing.training import horizons
from rl_routing.training.board import LEVEL_TAGS, Board, reach_of
from rl_routing.training.forecast import Forecast
from rl_routing.training.horizons import Purpose
from rl_routing.training.machine import EnvironmentLog
from rl_routing.training.run import Run
from rl_routing.training.trainer import Iteration, Trainer

# An untrained policy often diverges, and a lower backlog cap finds that sooner.
FOR_CURVE = {"details": False, "cap_margin": 20}


def _curve_warning(last: dict[str, Any] | None, final: Evaluation, jobs: int) -> str | None:
    """A warning if the curve's last point differs from the final score by more than noise."""
    if not last or not last["system_time"] or not final.system_time:
        return None
    noise = 2 * math.hypot(last["system_time_ci95"], final.system_time_ci95 or 0)
    if abs(last["system_time"] - final.system_time) < max(noise, 0.02 * final.system_time):
        return None
    return (
        f"The curve ends at {last['system_time']:.4g}, but the final system time is "
        f"{final.system_time:.4g}: the curve's episodes are too short. Raise "
        f"evaluation.curve_jobs to {STEP_UP * jobs}."
    )


def _hyperparameters(run: Run) -> dict[str, Any]:
    """A run's row of TensorBoard's HParams tab.

    Every algorithm has the same keys, because TensorBoard takes its columns from one run. A column
    has one type in all runs, or a filter on it would drop the values of the other type.
    """
    settings = run.settings
    swept = {key: value for key, value in settings.swept.items() if value is not None}
    return swept | {
        "algorithm": settings.algorithm_name,
        "network": run.network.name,
        "seed": settings.seed,
        "arrival_rate": run.network.arrival_rate,
        "shield": swept_value(settings.shield, as_text=True),
        "threads": settings.threads,
        "budget": ", ".join(f"{k}={limit}" for k, limit in settings.budget if limit is not None),
        "overrides": " ".join(settings.overrides),
        "label": settings.label or "",
    }


class _Execution:
    """One start or resume of a run, which writes to the folder as it goes."""

    def __init__(self, run: Run, folder: RunFolder, board: Board, is_alone: bool) -> None:
        self.run, self.folder, self.board, self.is_alone = run, folder, board, is_alone
        self.settings = run.settings
        self.trainer = run.trainer if run.kind == Kind.LEARNER else None
        self.environment = EnvironmentLog(folder, run.device, run.settings.threads)
        self.objective = objective_on(run.network, run.settings.objective)
        self.final = horizons.final_horizon(run.settings.evaluation, run.network)
        self.curve = horizons.curve_horizon(run.settings.evaluation, run.network)

    @property
    def latest(self) -> Iteration:
        return self.trainer.latest if self.trainer else Iteration(0, 0.0, 0)

    def is_on_curve(self, iteration: int) -> bool:
        every = self.settings.evaluation.every or curve_spacing(self.run.network, iteration)
        return iteration % every == 0

    def write_result(self, status: Status, **values: Any) -> Result:
        latest = self.latest
        result = Result(
            algorithm=self.settings.algorithm_name,
            network=self.run.network.name,
            seed=self.settings.seed,
            label=self.settings.label,
            init_from=self.settings.init_from,
            kind=self.run.kind,
            method_versions=self.run.method_versions,
            status=status,
            device=self.run.device,
            threads=self.settings.threads,
            learning_time=latest.learning_time,
            iterations=latest.iteration,
            events=latest.events,
            time_parts=self.trainer.clock.parts if self.trainer else None,
            **strict(values),
        )
        self.environment.write()
        self.folder.write_result(result)
        return result

    def log(self, history: list[Iteration], newest: int) -> None:
        """Write the whole curve, and log the `newest` iterations to TensorBoard."""
        self.folder.write_curve(vars(entry) | entry.score for entry in history if entry.score)
        for entry in history[-newest:]:
            self.board.log_iteration(entry)

    def evaluate(self, purpose: Purpose, horizon: Horizon, **options: Any) -> Evaluation:
        controller = self.run.policy().controller()
        seed = horizons.seed_for(purpose, self.settings.evaluation_seed)
        threads = max(self.settings.threads, idle_cores() if self.is_alone else 1)
        options |= {"levels": self.settings.evaluation.percentiles, "objective": self.objective}
        return evaluate_controller(self.run.network, controller, horizon, seed, threads, **options)

    def learn(self, trainer: Trainer) -> str:
        """Iterate until a limit is reached or the learner converges, and return which it was."""
        if trainer.latest.iteration == 0:  # a resumed run has not been through `Plan.check`
            needs.require(
                self.settings.algorithm_name, self.run.network, *trainer.learner.needs_to_start
            )
        self.run.restore_episodes(self.folder)
        if not trainer.stopped_by():
            self.run.record_method_version()
        self.run.save(self.folder)
        self.log(trainer.history, newest=len(trainer.history))
        forecast = Forecast(trainer, self.final.jobs / self.curve.jobs)
        status = ""
        with progress("Learning") as advance:
            while True:
                latest = trainer.latest
                stopped_by = trainer.stopped_by()
                if not latest.score and (stopped_by or self.is_on_curve(latest.iteration)):
                    with forecast.at_a_point():
                        latest.score = self.evaluate(Purpose.CURVE, self.curve, **FOR_CURVE).scores
                    value, name = latest.score["objective"], self.objective.name.replace("_", " ")
                    status = "no score" if value is None else f"{name} {value:.4g}"
                    status = "diverged" if latest.score["system_time"] is None else status
                # The checkpoint comes first, so the logs never hold what a resumed run does again.
                self.run.save(self.folder)
                self.log(trainer.history, newest=1)
                self.write_result(Status.RUNNING)
                advance(trainer.share_of_budget(), f"iteration {latest.iteration}, {status}")
                if stopped_by:
                    return stopped_by
                raise_if_interrupted()
                trainer.iterate()

    def finish(self, warnings: list[str]) -> Result:
        self.write_result(Status.RUNNING)
        self.board.log_settings(_hyperparameters(self.run))
        if (graph := self.run.network.graph) and graph.read_from:
            log.info("Read from %s", graph.read_from)
        if graph and graph.detours:
            log.info("Jobs may take detours to %s", ", ".join(graph.detours))
        for caution in self.settings.network_warnings:
            warn(caution)
        horizons.announce_if_longer("The final evaluation", self.final, self.run.network)
        if self.trainer:
            horizons.announce_if_longer("Each point of the curve", self.curve, self.run.network)
        stopped_by = self.learn(self.trainer) if self.trainer else None
        if self.run.kind in (Kind.FIXED, Kind.SOLVER):
            self.run.policy()
            self.run.save(self.folder)
        evaluation = self.evaluate(Purpose.FINAL, self.final)
        raise_if_interrupted()
        if not self.trainer:
            self.folder.write_curve([vars(self.latest) | evaluation.scores])
            self.board.log_level(evaluation.scores, reach_of(self.settings.budget))
        scores = asdict(evaluation)
        scores |= scores.pop("scores")
        self.folder.write_episodes(scores.pop("episodes"))
        self.folder.write_day(scores.pop("periods"))
        cautions = [*self.run.algorithm.warnings(), evaluation.warning]
        # A user who asks for no points between the curve's ends does not care how it reads.
        if (self.settings.evaluation.every or 0) <= max(self.latest.iteration, 1):
            cautions.append(_curve_warning(self.latest.score, evaluation, self.curve.jobs))
        for caution in filter(None, cautions):
            warn(caution)
        self.board.log_result(scores, self.latest)
        return self.write_result(
            Status.FINISHED,
            stopped_by=stopped_by,
            objective_name=self.objective.name,
            parameters=self.run.algorithm.parameters(),
            warnings=list(dict.fromkeys(warnings)),
            **scores,
        )


def execute(run: Run, folder: RunFolder, warnings: list[str], is_alone: bool) -> Result:
    """Learn if there is anything to learn, evaluate, and return the result as it was written.

    `warnings` is the list in which the caller collects what is logged. A run that `is_alone`, and
    not one of a parallel sweep, scores on the idle cores.
    """
    require_stabilizable(run.network)
    outdated = ("_hparams_", "final/", "stream/", *(() if run.kind == Kind.LEARNER else LEVEL_TAGS))
    # BLAS's last digits depend on its number of threads, which launchers change.
    with (
        Board(folder.path, outdated) as board,
        threadpool_limits(1, user_api="blas"),
        torch_threads(run.settings.threads),
    ):
        return _Execution(run, folder, board, is_alone).finish(warnings)
