"""One state of the chain, on which compiled code tries events and decisions, and undoes them.

An event is `release_unit` and then `make_jump`. The servers that this lists as `deciding` then
place their free units, by `add_units`. Each change is logged, so that it can be undone, and so that
a function of the state can be kept up to date by reading the log.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import TopologyArrays, called, inlined, on_duty
from rl_routing.markov.clocks import Clocks, clocks_of, service_rate
from rl_routing.markov.jumps import NONE, Jumps, effects_of, jumps_of, outcome
from rl_routing.markov.servers import Servers, servers_of
from rl_routing.network.model import Network, Topology
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Flags, Integers, Reals

LEAST_PROBABILITY = 1e-4  # an activity that is less likely gets no share of time


class State(NamedTuple):
    """A state x, with the tables of its chain. A number that changes is an array of one entry."""

    net: TopologyArrays
    jumps: Jumps
    clocks: Clocks
    servers: Servers
    effect_start: Integers  # `effects_of`, row by row
    effect_column: Integers
    effect_step: Integers
    x: Integers  # as a rule sees it, and then each server's busy units
    n_logged: Integers
    logged_change: Integers
    logged_amount: Integers
    n_deciding: Integers
    deciding: Integers  # the servers that decide after the last jump, in order
    actual_units: Integers  # by activity: the units on the sample path; see `actual_choice`


def most_changes(topology: Topology) -> int:
    """A bound on the changes of one event, with another event tried within it.

    In each of the two, every unit may be freed and placed.
    """
    return 4 * (int(topology.units.sum()) + topology.n_activities + 4)


def empty_state(
    network: Network, controller: Controller, may_idle: Flags, allocated: Flags
) -> State:
    """The state without jobs, under a policy that lets some servers idle and allocates some."""
    topology, jumps = network.topology, jumps_of(network.topology)
    effects, log_size = effects_of(topology), most_changes(topology) + 2 * jumps.n_columns
    return State(
        net=jumps.net,
        jumps=jumps,
        clocks=clocks_of(network),
        servers=servers_of(controller, may_idle, allocated),
        effect_start=effects.indptr,
        effect_column=effects.indices,
        effect_step=effects.data,
        x=np.zeros(effects.shape[1], np.int64),
        n_logged=np.zeros(1, np.int64),
        logged_change=np.zeros(log_size, np.int64),
        logged_amount=np.zeros(log_size, np.int64),
        n_deciding=np.zeros(1, np.int64),
        deciding=np.zeros(topology.n_servers, np.int64),
        actual_units=np.zeros(topology.n_activities, np.int64),
    )


@inlined
def _add_effect(state: State, change: int, amount: int) -> None:
    for entry in range(state.effect_start[change], state.effect_start[change + 1]):
        state.x[state.effect_column[entry]] += amount * state.effect_step[entry]


@called
def apply(state: State, change: int, amount: int) -> None:
    """Add `amount` times a change to x, and log it."""
    _add_effect(state, change, amount)
    state.logged_change[state.n_logged[0]] = change
    state.logged_amount[state.n_logged[0]] = amount
    state.n_logged[0] += 1


@inlined
def undo(state: State, n_logged: int) -> None:
    """Take back the changes that were made since the log had this length."""
    for entry in range(n_logged, state.n_logged[0]):
        _add_effect(state, state.logged_change[entry], -state.logged_amount[entry])
    state.n_logged[0] = n_logged


@inlined
def units_on(state: State, activity: int) -> int:
    """The units that work on an activity."""
    return state.x[state.jumps.units_at + activity]


@inlined
def add_units(state: State, activity: int, units: int) -> None:
    """Place units on an activity, or with a negative number free them."""
    apply(state, state.jumps.size + state.jumps.units_at + activity, units)


@inlined
def activities(state: State, server: int) -> range:
    """A server's activities."""
    starts, first = state.net.choice_start, state.net.n_options
    decision = state.net.n_routings + server
    return range(starts[decision] - first, starts[decision + 1] - first)


@inlined
def has_free_unit(state: State, server: int) -> bool:
    """Whether a server has a unit that is not placed."""
    return state.x[state.servers.busy_at + server] < on_duty(state.net, state.x, server)


@called
def _free_units(state: State, server: int) -> None:
    for activity in activities(state, server):
        if units_on(state, activity):
            add_units(state, activity, -units_on(state, activity))


@inlined
def release_unit(state: State, activity: int) -> None:
    """End a non-preemptive service, by freeing its unit. The activity may be NONE.

    A preemptive unit is left in place: all of its server's are freed when that decides again.
    """
    if activity != NONE and not state.servers.preemptive[state.servers.of_activity[activity]]:
        add_units(state, activity, -1)


@called
def list_deciding(state: State, source: int, target: int) -> None:
    """List the servers that decide after a job has moved, and free the preemptive ones' units.

    Preemptive groups are left out, since their placements do not outlast the next event.
    """
    servers, past_last, count = state.servers, state.net.n_servers, 0
    one, one_stop = servers.watcher_start[source], servers.watcher_start[source + 1]
    two, two_stop = servers.watcher_start[target], servers.watcher_start[target + 1]
    while one < one_stop or two < two_stop:  # merge two sorted lists
        first = servers.watcher[one] if one < one_stop else past_last
        second = servers.watcher[two] if two < two_stop else past_last
        server = state.deciding[count] = min(first, second)
        one, two, count = one + (first == server), two + (second == server), count + 1
        if servers.preemptive[server]:
            _free_units(state, server)
    state.n_deciding[0] = count


@called
def make_jump(state: State, jump: int) -> None:
    """Move a job, or lose it if it finds no room, and list the servers that then decide."""
    made = outcome(state.jumps, state.x, jump)
    apply(state, made, 1)
    list_deciding(state, state.jumps.source[made], state.jumps.target[made])


@called
def free_group(state: State, server: int) -> None:
    """Free the units of a server's preemptive group, and note in `actual_units` where they were."""
    for place in range(state.servers.member_start[server], state.servers.member_stop[server]):
        for activity in activities(state, state.servers.member[place]):
            state.actual_units[activity] = units_on(state, activity)
        _free_units(state, state.servers.member[place])


@inlined
def actual_choice(state: State, server: int) -> int:
    """The choice that a server's next free unit made on the path; `n_choices` if it idled."""
    for activity in activities(state, server):
        if units_on(state, activity) < state.actual_units[activity]:
            return state.net.n_options + activity
    return state.net.n_choices


@called
def to_time_shares(
    state: State, server: int, made: int, probabilities: Reals, total_rate: float
) -> None:
    """Turn a preemptive unit's probabilities, by choice and last of idling, into shares of time.

    The unit keeps its choice for one step, and a fast service ends the step sooner. So a share is
    in proportion to probability / (the choice's rate + the rates of all other clocks). `total_rate`
    is that of all clocks, under the choice that was `made`.
    """
    clocks, first, idling = state.clocks, state.net.n_options, state.net.n_choices
    others = total_rate - (0.0 if made == idling else service_rate(clocks, made - first))
    others = max(others, 1e-9 * total_rate)
    total = probabilities[idling] / others
    for activity in activities(state, server):
        own = probabilities[first + activity]
        share = own / (others + service_rate(clocks, activity)) if own > LEAST_PROBABILITY else 0.0
        probabilities[first + activity] = share
        total += share
    for activity in activities(state, server):
        probabilities[first + activity] /= total
    probabilities[idling] = probabilities[idling] / others / total
