"""Says how long a run will take, from its pace between the last two points of its curve."""

from collections.abc import Iterator
from contextlib import contextmanager

from rl_routing.support.cautions import log
from rl_routing.support.progress import duration
from rl_routing.training.clock import LearningClock
from rl_routing.training.trainer import Trainer

WORTH_SAYING = 60  # seconds
SAID_AGAIN_AT = 1.5  # times the whole length that was last said


class Forecast:
    def __init__(self, trainer: Trainer, points_in_the_final: float) -> None:
        self.trainer, self.points_in_the_final = trainer, points_in_the_final
        self.scoring = LearningClock("cpu")  # it leaves out compilation
        self.spent, self.share = trainer.latest.learning_time, trainer.share_of_budget()
        self.said = 0.0

    @contextmanager
    def at_a_point(self) -> Iterator[None]:
        before = self.scoring.seconds
        with self.scoring.timing("simulation"):
            yield
        latest, share = self.trainer.latest, self.trainer.share_of_budget()
        spent = latest.learning_time + self.scoring.seconds
        if share > self.share and latest.iteration > 1:  # the first is unlike the others
            final = (self.scoring.seconds - before) * self.points_in_the_final
            left = (spent - self.spent) / (share - self.share) * max(1 - share, 0) + final
            if left > WORTH_SAYING and spent + left > SAID_AGAIN_AT * self.said:
                self.said = spent + left
                log.info(
                    "At this pace the run takes up to %s more, %s of it for the final evaluation.",
                    duration(left),
                    duration(final),
                )
        self.spent, self.share = spent, share
