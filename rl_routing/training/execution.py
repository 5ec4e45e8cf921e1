"""Carrying a run through to its result, so that it can be stopped at any moment and resumed."""

import logging
import math
from contextlib import closing
from dataclasses import asdict
from typing import Any

from threadpoolctl import threadpool_limits

from rl_routing.runs import folder as files
from rl_routing.simulation.evaluation import Evaluation, evaluate_controller
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.support.progress import progress
from rl_routing.training.board import Board
from rl_routing.training.environment import EnvironmentLog
from rl_routing.training.run import Run
from rl_routing.training.settings import Purpose, seed_for
from rl_routing.training.trainer import Iteration, Trainer

log = logging.getLogger(__name__)

# An untrained policy often diverges, and a lower cap finds that sooner.
CURVE_CAP_MARGIN = 20


def _score(evaluation: Evaluation) -> dict[str, Any]:
    return {key: getattr(evaluation, key) for key in files.CURVE_COLUMNS[3:]}


def _curve_warning(last: dict[str, Any] | None, final: Evaluation) -> str | None:
    if not last or last["system_time"] is None or final.system_time is None:
        return None
    noise = 2 * math.hypot(last["system_time_ci95"], final.system_time_ci95 or 0)
    if abs(last["system_time"] - final.system_time) < max(noise, 0.02 * final.system_time):
        return None
    return (
        f"The curve ends at {last['system_time']:.4g}, but the final system time is "
        f"{final.system_time:.4g}: the curve's episodes are too short. Raise evaluation.curve_jobs."
    )


def _hyperparameters(run: Run) -> dict[str, str | float]:
    """The same keys for every algorithm, because TensorBoard takes its columns from one run."""

    def listed(values: dict[str, Any]) -> str:
        return ", ".join(f"{key}={value}" for key, value in values.items() if value is not None)

    settings = run.settings
    return {
        "algorithm": settings.algorithm_name,
        "network": run.network.name,
        "seed": settings.seed,
        "arrival_rate": run.network.arrival_rate,
        "shield": str(settings.shield),
        "threads": settings.threads,
        "budget": listed(run.values["budget"]),
        "overrides": " ".join(run.values.get("overrides", [])),
    }


class _Execution:
    def __init__(self, run: Run, folder: files.RunFolder, board: Board) -> None:
        self.run, self.folder, self.board, self.settings = run, folder, board, run.settings
        self.trainer = None if run.settings.is_evaluation else run.trainer
        self.device = str(run.trainer.learner.device) if run.trainer else "cpu"
        self.environment = EnvironmentLog(folder, self.device, run.settings.threads)

    @property
    def latest(self) -> Iteration:
        return self.trainer.latest if self.trainer else Iteration(0, 0.0, 0)

    def write_result(self, **values: Any) -> dict[str, Any]:
        latest = self.latest
        self.environment.write()
        return self.folder.write_result(
            algorithm=self.settings.algorithm_name,
            network=self.run.network.name,
            seed=self.settings.seed,
            device=self.device,
            threads=self.settings.threads,
            learning_time=latest.learning_time,
            iterations=latest.iteration,
            events=latest.events,
            time_parts=self.trainer.clock.parts if self.trainer else None,
            **values,
        )

    def log(self, history: list[Iteration], newest: int) -> None:
        rows = [vars(entry) | entry.score for entry in history if entry.score]
        files.write_csv(self.folder.path / files.CURVE, files.CURVE_COLUMNS, rows)
        for entry in history[-newest:]:
            self.board.log_iteration(entry)

    def evaluate(self, purpose: Purpose) -> Evaluation:
        settings, controller = self.settings, self.run.policy().controller()
        network, seed = self.run.network, seed_for(purpose, settings.evaluation_seed)
        if purpose is Purpose.FINAL:
            return evaluate_controller(
                network, controller, settings.horizon, seed, settings.threads
            )
        return evaluate_controller(
            network,
            controller,
            settings.curve_horizon,
            seed,
            settings.threads,
            details=False,
            cap_margin=CURVE_CAP_MARGIN,
        )

    def learn(self, trainer: Trainer) -> str:
        self.run.save(self.folder)
        self.log(trainer.history, newest=len(trainer.history))
        status = ""
        with progress("Learning") as advance:
            while True:
                latest, stopped_by = trainer.latest, trainer.stopped_by()
                if not latest.score and (
                    stopped_by or latest.iteration % self.settings.curve_every == 0
                ):
                    latest.score = _score(self.evaluate(Purpose.CURVE))
                    time = latest.score["system_time"]
                    status = "diverged" if time is None else f"system time {time:.4g}"
                # The checkpoint comes first, so the logs never hold what a resumed run does again.
                self.run.save(self.folder)
                self.log(trainer.history, newest=1)
                self.write_result(status="running")
                advance(trainer.share_of_budget(), f"iteration {latest.iteration}, {status}")
                if stopped_by:
                    return stopped_by
                raise_if_interrupted()
                trainer.iterate()

    def finish(self, warnings: list[str]) -> dict[str, Any]:
        self.write_result(status="running")
        self.board.log_settings(_hyperparameters(self.run))
        stopped_by = self.learn(self.trainer) if self.trainer else None
        if not self.trainer:
            self.run.policy()
            self.run.save(self.folder)
        evaluation = self.evaluate(Purpose.FINAL)
        raise_if_interrupted()
        if not self.trainer:
            self.log([Iteration(0, 0.0, 0, score=_score(evaluation))], newest=1)
        scores = asdict(evaluation)
        columns = {"episode": range(self.settings.horizon.episodes), **scores.pop("episodes")}
        rows = (dict(zip(columns, row)) for row in zip(*columns.values()))
        files.write_csv(self.folder.path / files.EPISODES, files.EPISODE_COLUMNS, rows)
        curve_warning = _curve_warning(self.latest.score, evaluation)
        for warning in [*self.run.algorithm.warnings(), evaluation.warning, curve_warning]:
            if warning:
                log.warning("%s", warning)
        self.board.log_result(scores, self.latest)
        return self.write_result(
            status="finished",
            stopped_by=stopped_by,
            parameters=self.run.algorithm.parameters(),
            warnings=list(dict.fromkeys(warnings)),
            **scores,
        )


def execute(run: Run, folder: files.RunFolder, warnings: list[str]) -> dict[str, Any]:
    """Learn if there is anything to learn, evaluate, and return the result as it was written.

    `warnings` is the list in which the caller collects what is logged.
    """
    # BLAS's last digits depend on its threads, which launchers change.
    with closing(Board(folder.path)) as board, threadpool_limits(1, user_api="blas"):
        return _Execution(run, folder, board).finish(warnings)
