"""A scheduling rule scores one activity whose queue has a waiting job. The least score is taken."""

from rl_routing.engine import inlined, waiting
from rl_routing.policies.pressure import pressure
from rl_routing.policies.rules.situation import Situation

NAMES = ("fifo", "longest_queue", "c_mu", "last_buffer_first", "max_weight", "max_pressure")
FIFO, LONGEST_QUEUE, C_MU, LAST_BUFFER_FIRST, MAX_WEIGHT, MAX_PRESSURE = range(len(NAMES))


@inlined
def fifo(at: Situation, queue: int) -> float:
    return at.scratch[at.net.since_at + queue]


@inlined
def longest_queue(at: Situation, queue: int) -> float:
    return -float(waiting(at.net, at.x, queue))


@inlined
def c_mu(at: Situation, queue: int, rate: float) -> float:
    return -at.known.cost[queue] * rate


@inlined
def last_buffer_first(at: Situation, queue: int) -> float:
    return at.known.steps_to_go[queue]


@inlined
def max_weight(at: Situation, queue: int, rate: float) -> float:
    return -at.known.cost[queue] * rate * at.x[queue]


@inlined
def max_pressure(at: Situation, queue: int, rate: float) -> float:
    return -rate * pressure(at.net, at.x, queue, at.known.cost, at.known.probabilities)


@inlined
def score(at: Situation, queue: int, rate: float) -> float:
    rule = at.known.scheduling
    if rule == FIFO:
        return fifo(at, queue)
    if rule == LONGEST_QUEUE:
        return longest_queue(at, queue)
    if rule == C_MU:
        return c_mu(at, queue, rate)
    if rule == LAST_BUFFER_FIRST:
        return last_buffer_first(at, queue)
    return max_weight(at, queue, rate) if rule == MAX_WEIGHT else max_pressure(at, queue, rate)
