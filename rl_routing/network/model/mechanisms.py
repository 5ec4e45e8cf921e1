"""What a network may have beyond routes through single, preemptive, exponential servers.

Each simulator, solver, formula, policy and learner lists the mechanisms that it `supports`, and
refuses or passes over a network with any other. So a new mechanism is refused everywhere until it
is listed. For that reason no list is ever made from the enum itself.
"""

from enum import Enum


class Mechanism(Enum):
    """A mechanism, with what an algorithm that lacks it needs, and what such a network has."""

    JUNCTIONS = "routes", "is written as queues"
    POOLS = "single servers", "has pools"
    SHARED_QUEUES = "one server for each queue", "has shared queues"
    NO_PREEMPTION = "preemptive servers", "has service without preemption"
    ROOMS = "a network that loses no jobs", "has rooms"
    PATIENCE = "a network that loses no jobs", "has patience"
    TURNING_AWAY = "a network that loses no jobs", "may turn arrivals away"
    PROFILES = "steady arrival rates", "has a profile"
    GENERAL_SERVICE = "exponential service (scv 1)", "has other service times"
    GENERAL_GAPS = "Poisson arrivals", "has other gaps between arrivals"
    WAITING_COSTS = "costs that do not depend on whether a job waits", "has a waiting_cost"
    ROSTERS = "servers whose count does not change", "has a roster"
    DAYS = "a network that runs for ever", "has a day that ends"
    REPLAYS = "arrivals that are drawn", "replays a log"
    GENERAL_PATIENCE = "exponential patience", "has patience of another shape"


Mechanisms = frozenset[Mechanism]

# With no others, the state is a Markov chain whose rates do not change in time.
MARKOVIAN: Mechanisms = frozenset(
    {
        Mechanism.JUNCTIONS,
        Mechanism.POOLS,
        Mechanism.SHARED_QUEUES,
        Mechanism.NO_PREEMPTION,
        Mechanism.ROOMS,
        Mechanism.PATIENCE,
        Mechanism.TURNING_AWAY,
        Mechanism.WAITING_COSTS,
    }
)
GENERAL_TIMES: Mechanisms = frozenset(
    {Mechanism.GENERAL_SERVICE, Mechanism.GENERAL_GAPS, Mechanism.GENERAL_PATIENCE}
)
SCHEDULES: Mechanisms = frozenset({Mechanism.PROFILES, Mechanism.ROSTERS})
ENDING: Mechanisms = frozenset({Mechanism.DAYS, Mechanism.REPLAYS})

# What each part that many others build on supports. One algorithm's own list stands on its class.
IN_JOB_KERNEL = MARKOVIAN | GENERAL_TIMES | SCHEDULES | ENDING
IN_CAPACITY = MARKOVIAN | GENERAL_TIMES | SCHEDULES | ENDING  # its linear program
IN_POLICIES = MARKOVIAN | GENERAL_TIMES | SCHEDULES | ENDING  # unless one has its own list
IN_SAMPLES = MARKOVIAN | GENERAL_TIMES | SCHEDULES  # and environments: an episode must go on
IN_LEARNERS = MARKOVIAN | GENERAL_TIMES | {Mechanism.PROFILES}  # unless one has its own list
# A schedule's phase ends at a fixed time and not by a clock, so the generator holds within each.
IN_GENERATOR = MARKOVIAN | SCHEDULES
IN_ACTOR_CRITIC = IN_GENERATOR | GENERAL_TIMES  # it treats general times as exponential
# With no others, the jobs in each queue are the whole state, as the tensor simulator needs.
IN_TENSORS: Mechanisms = frozenset(
    {
        Mechanism.JUNCTIONS,
        Mechanism.ROOMS,
        Mechanism.PATIENCE,
        Mechanism.TURNING_AWAY,
        Mechanism.WAITING_COSTS,
    }
)
