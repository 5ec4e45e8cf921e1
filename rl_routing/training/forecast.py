"""The forecast of how long a run will take."""

from collections.abc import Iterator
from contextlib import contextmanager

from rl_routing.support.cautions import log
from rl_routing.support.progress import duration
from rl_routing.training.clock import LearningClock
from rl_routing.training.trainer import Trainer

WORTH_SAYING = 60  # seconds
SAID_AGAIN_AT = 1.5  # it is announced again if the forecast grows by this factor


class Forecast:
    """Announces a long run's time left, from its pace between the last two points of its curve."""

    def __init__(self, trainer: Trainer, points_in_the_final: float) -> None:
        self.trainer, self.points_in_the_final = trainer, points_in_the_final
        self.scoring = LearningClock("cpu")  # it leaves out compilation
        self.spent = trainer.latest.learning_time  # seconds, at the last point
        self.share = trainer.share_of_budget()  # at the last point
        self.said = 0.0  # the run's whole length, as it was last announced

    @contextmanager
    def at_a_point(self) -> Iterator[None]:
        """Time the scoring of a point of the curve, and then renew the forecast."""
        before = self.scoring.seconds
        with self.scoring.timing("simulation"):
            yield
        latest, share = self.trainer.latest, self.trainer.share_of_budget()
        spent = latest.learning_time + self.scoring.seconds
        if share > self.share and latest.iteration > 1:  # the first iteration is untypical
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
