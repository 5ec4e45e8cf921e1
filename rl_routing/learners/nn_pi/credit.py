"""Crediting each decision of a sample path with the return that followed it."""

import math
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    Packed,
    StateIndex,
    compiled,
    find,
    find_or_add,
    fingerprint,
    inlined,
    row_layout_of,
    shifted,
)
from rl_routing.network.model import Topology
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.simulation.decisions import CHOICE, STATE, STEP, DecisionWalk
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals

PARTS_OF_A_FACTOR = 100  # the table holds whole numbers
MOST_ENTRY = np.iinfo(np.int16).max
# The table's largest states have at least so many jobs, and there are at most so many of them.
LEAST_JOBS, MOST_STATES = 8, 25_000


def largest_credited(topology: Topology) -> float:
    """The most jobs in a state of the table, so that its largest states are met repeatedly.

    There is no limit if no queue can run away, or if the queues are too many for a useful one.
    """
    queues, in_pools = topology.n_buffers, int(topology.units.sum()) - topology.n_servers
    sizes = [n for n in range(LEAST_JOBS, 999) if math.comb(n + queues - 1, n) <= MOST_STATES]
    return sizes[-1] + in_pools if sizes and not topology.can_lose.all() else math.inf


class Scaling(NamedTuple):
    """How a visit to a large state is credited to a smaller one, with the same proportions."""

    most_jobs: float
    excess: Reals  # [episodes, steps]: what the return owes to the jobs that are left out


class _Sizes(NamedTuple):
    queues: int
    options: int
    factors: int
    factors_at: int  # in a rule's x
    most_jobs: float  # a state with more is credited to a smaller one


@inlined
def _row(index: StateIndex, x: Integers, states: Any) -> int:
    """The state's row, or −1 if it is new and the table is full."""
    size, key = index.size[0], fingerprint(index, x)
    row = find_or_add(index, key) if size < len(states) else find(index, key)
    if row == size:
        for column in range(index.width):
            states[row, column] = x[column]
    return row


@inlined
def _set_key(sizes: _Sizes, x: Integers, key: Integers) -> None:
    """Write the table's state for a rule's x: its jobs, or fewer in the same proportions."""
    jobs = 0
    for queue in range(sizes.queues):
        key[queue] = x[queue]
        jobs += x[queue]
    for queue in range(sizes.queues if jobs > sizes.most_jobs else 0):
        key[queue] = int(x[queue] * (sizes.most_jobs / jobs) + 0.5)
    for factor in range(sizes.factors):
        parts = round(x[sizes.factors_at + factor] * PARTS_OF_A_FACTOR / FACTOR_SCALE)
        key[sizes.queues + factor] = min(parts, MOST_ENTRY)


@compiled
def _credit(
    sizes: _Sizes,
    index: StateIndex,
    decisions: Integers,
    by_step: tuple[Flags, Reals, Reals],
    terminal_cost: float,
    states: Int16s,
    tally: Reals,
) -> None:
    """Add the return that followed each of an episode's decisions to `tally`."""
    restarts, returns, excess = by_step
    key, row, seen = np.zeros(states.shape[1], dtype=np.int64), -1, -1
    for number in range(len(decisions)):
        step, choice = decisions[number, STEP], decisions[number, CHOICE]
        routes = choice < sizes.options
        if routes or step != seen:  # the servers of one step see the same jobs
            _set_key(sizes, shifted(decisions, number * decisions.shape[1] + STATE), key)
            row, seen = _row(index, key, states), -1 if routes else step
        if row >= 0 and choice < tally.shape[1]:
            later = terminal_cost if routes and restarts[step - 1] else returns[step]
            tally[row, choice, 0] += 1
            tally[row, choice, 1] += later - excess[step - routes]


def credit_decisions(
    sample: Sample,
    returns: Reals,
    terminal_cost: float,
    steps: int,
    index: Packed[StateIndex],
    states: Int16s,
    tally: Reals,
    scaling: Scaling | None,
) -> None:
    """Add the decisions of each episode's first `steps` steps to `tally`.

    `tally` is [states, choices, 2]: the visits, and the sum of their returns. A new state is
    added to `index` and to `states`, while they have room. Units that one activity gets in a row
    count as one visit.
    """
    topology, own = sample.topology, sample.unshielded()[:, :steps]
    most_jobs, excess = scaling or (np.inf, np.zeros(sample.moves.shape))
    sizes = _Sizes(
        queues=topology.n_buffers,
        options=topology.n_options,
        factors=topology.layout.factors.size,
        factors_at=row_layout_of(topology).factors,
        most_jobs=float(most_jobs),
    )
    walk = DecisionWalk(sample, own, own, each_unit=False)
    for episode, by_step in enumerate(zip(sample.restarts, returns, excess)):
        _credit(sizes, index.reference, walk.rows(episode), by_step, terminal_cost, states, tally)
