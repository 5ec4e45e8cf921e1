"""The drift Lφ = Σ over the clocks of  rate · Δφ, and the TD error, at the probes.

w·Lφ includes the expected rate of loss costs, since V rises by each one as it is paid.
"""

from typing import NamedTuple

from rl_routing.engine import called, compiled
from rl_routing.learners.common.actor_critic import lookahead
from rl_routing.learners.common.actor_critic.lookahead import Lookahead, keep
from rl_routing.learners.common.actor_critic.potential import FeatureSums, complete_sums, take_sums
from rl_routing.markov import paths
from rl_routing.markov import state as chain
from rl_routing.markov.clocks import clock_rate, phase, service_rate, total_rate
from rl_routing.support.arrays import Integers, Reals

# A probe's *readings* are c, a label for the profiles' phase, and the sum of all clocks' rates.
COST, PHASE, TOTAL_RATE = range(3)


class ProbedPath(NamedTuple):
    """An episode's path, with its probes."""

    path: paths.EpisodePath
    probes: Integers  # the steps that are probed, in order, and then a sentinel past the path's end
    shifts_at: Integers  # `Lookahead.shifts_at` at each step, and one entry of padding


@called
def _average_over_choices(look: Lookahead, server: int, all_clocks: float) -> float:
    """Average the service rates of a lone preemptive unit over its choices, by their time shares.

    The state holds only the one choice that was drawn, whose noise in δ would swamp the gradient.
    `markov.servers` defines a lone unit. `all_clocks` is the total rate. Returns what the average
    adds to the cost.
    """
    state, net, before = look.state, look.actor.net, lookahead.mark(look)
    chain.free_group(state, server)
    lookahead.fill_probabilities(look, net.n_buffers, net.n_routings + server)
    made = chain.actual_choice(state, server)
    chain.to_time_shares(state, server, made, look.probabilities, all_clocks)
    cost = look.spared[made - net.n_options] if made < net.n_choices else 0.0
    for activity in chain.activities(state, server):
        share = look.probabilities[net.n_options + activity]
        look.rates[state.clocks.services_at + activity] = share * service_rate(
            state.clocks, activity
        )
        cost -= share * look.spared[activity]
    lookahead.go_back(look, before)
    return cost


@called
def _drift(
    look: Lookahead, unshielded: int, readings: Reals, row: int, sums: FeatureSums | None
) -> float:
    """LV in the present state, given its row of readings. It adds Lφ to any sums."""
    state, total = look.state, 0.0
    lookahead.find_gradients(look)
    for clock in range(state.clocks.size):
        look.rates[clock] = clock_rate(state.clocks, state.x, clock)
    for server in range(state.net.n_servers):
        if unshielded and state.servers.is_lone_unit[server]:
            readings[row, COST] += _average_over_choices(look, server, readings[row, TOTAL_RATE])
    for clock in range(state.clocks.size):
        if look.rates[clock] or clock < state.clocks.services_at:  # a stream is always tried
            total += lookahead.try_clock(look, clock, sums, look.rates[clock])
    return total


@called
def _read(look: Lookahead, readings: Reals, row: int) -> None:
    state, cost = look.state, 0.0
    for queue in range(state.net.n_buffers):
        cost += look.job_cost[queue] * state.x[queue]
    for activity in range(state.net.n_choices - state.net.n_options):
        cost -= look.spared[activity] * chain.units_on(state, activity)
    readings[row, COST] = max(cost, 0.0)
    readings[row, PHASE] = phase(state.clocks, state.x)
    readings[row, TOTAL_RATE] = total_rate(state.clocks, state.x)


@compiled
def probe_path(
    look: Lookahead,
    own: ProbedPath,
    readings: Reals,
    errors: Reals,
    kept_as: Integers,
    states: Integers,
) -> None:
    """Replay a path, and write each probe's readings and, unless `errors` is empty, its c + LV.

    `kept_as` gives each probe's row in `states`, or −1 if it is not kept for the critic. That row
    gets the probe's x, and then its step's `unshielded` flag.
    """
    state, path, probe = look.state, own.path, 0
    paths.start(state, path)
    for step in range(path.n_steps):
        keep(look, False)
        look.shifts_at[0] = own.shifts_at[step]
        while own.probes[probe] == step:
            _read(look, readings, probe)
            if len(errors):
                drift = _drift(look, path.unshielded[step], readings, probe, None)
                errors[probe] = readings[probe, COST] + drift
            if kept_as[probe] >= 0:
                for column in range(state.jumps.n_columns):
                    states[kept_as[probe], column] = state.x[column]
                states[kept_as[probe], state.jumps.n_columns] = path.unshielded[step]
            probe += 1
        paths.move_job(state, path, step)
        paths.update_columns(state, path, step + 1)
    keep(look, False)


@compiled
def probe_states(
    look: Lookahead,
    sums: FeatureSums,
    states: Integers,
    shifts_at: Integers,
    rows: Integers,
    readings: Reals,
    bases: Reals,
    drifts: Reals,
) -> None:
    """Write the readings, z and Lφ of each kept state to its row of the three arrays."""
    basis, last = look.actor.basis, look.state.jumps.n_columns
    for number in range(len(rows)):
        row, look.shifts_at[0] = rows[number], shifts_at[number]
        paths.go_to(look.state, states[number])
        keep(look, False)
        _read(look, readings, row)
        _drift(look, states[number, last], readings, row, sums)
        complete_sums(basis, look.stack, sums)
        take_sums(basis, sums, drifts, row)
        for p in range(basis.size):
            bases[row, p] = look.stack.z[p]
