"""Replaying a path, to sum the advantages of each decision in the state in which it was made.

A route, or a placement outside a preemptive group, is visited when it happens. A preemptive group's
decisions are visited at each probe, and when one of its services ends; see advantages.py. Decisions
with only one possible choice are passed over. So are those of the *shield*, the stable policy that
a run may put in charge above a backlog.
"""

from rl_routing.engine import called, compiled
from rl_routing.learners.common.actor_critic import advantages, gradient_sums, lookahead
from rl_routing.learners.common.actor_critic.drift import ProbedPath
from rl_routing.learners.common.actor_critic.gradient_sums import GradientSums
from rl_routing.learners.common.actor_critic.lookahead import Lookahead, keep
from rl_routing.markov import paths
from rl_routing.markov import state as chain
from rl_routing.markov.clocks import total_rate
from rl_routing.markov.jumps import NONE
from rl_routing.markov.paths import EpisodePath
from rl_routing.support.arrays import Reals


@called
def _visit_decision(
    look: Lookahead,
    sums: GradientSums,
    source: int,
    decision: int,
    made: int,
    place: int,
    e: float,
    differences: Reals,
) -> None:
    """Visit a route, or a placement outside a preemptive group, whose choice was `made`.

    The servers in `state.deciding` from the index `place` on have yet to place their units.
    """
    lookahead.fill_probabilities(look, source, decision)
    if advantages.n_likelier(look, decision, 0.0) > 1:
        gradient_sums.open_decision(look, sums, decision)
        gradient_sums.add_fisher_pair(look, sums, source, decision, made, 1.0, differences)
        advantages.add_path_term(look, sums, decision, made, e)
        advantages.add_critic_term(look, sums, source, decision, place, False, 1.0)
        gradient_sums.close_decision(look, sums, source, decision)


@called
def _visit_group(
    look: Lookahead,
    sums: GradientSums,
    first: int,
    served: int,
    time: float,
    all_clocks: float,
    e: float,
    differences: Reals,
) -> None:
    """Place the units of a server's preemptive group again, as they were, and visit each decision.

    At a probe, `served` is NONE and `time` is the time that the probe stands for. Otherwise a
    service of the activity `served` has just ended. `all_clocks` is the total rate.
    """
    state, net, outside = look.state, look.actor.net, look.actor.net.n_buffers
    before = lookahead.mark(look)
    chain.free_group(state, first)
    for place in range(state.servers.member_start[first], state.servers.member_stop[first]):
        server = state.servers.member[place]
        decision = net.n_routings + server
        weight = time * look.mean_rate[server]  # one mean service counts as one decision
        while chain.has_free_unit(state, server):
            made = chain.actual_choice(state, server)
            is_due = served in (NONE, made - net.n_options)
            if is_due:
                lookahead.fill_probabilities(look, outside, decision)
            if is_due and advantages.n_likelier(look, decision, 0.0) > 1:
                chain.to_time_shares(state, server, made, look.probabilities, all_clocks)
                gradient_sums.open_decision(look, sums, decision)
                if served == NONE:
                    advantages.subtract_path_terms_mean(look, sums, server, e * time)
                    gradient_sums.add_fisher_pair(
                        look, sums, outside, decision, made, weight, differences
                    )
                    advantages.add_critic_term(look, sums, outside, decision, place, True, weight)
                else:  # any of the activity's units may be the one that ended
                    share = e / state.actual_units[served]
                    advantages.add_path_term(look, sums, decision, made, share)
                gradient_sums.close_decision(look, sums, outside, decision)
            if made == net.n_choices:
                break
            chain.add_units(state, made - net.n_options, 1)
    lookahead.go_back(look, before)


@called
def _visit_event(
    look: Lookahead, sums: GradientSums, path: EpisodePath, step: int, e: float, differences: Reals
) -> None:
    """Visit the end of a service and the routing of its job, or of an arrival, and move the job."""
    state, net, served, option = look.state, look.actor.net, path.served[step], path.options[step]
    chain.release_unit(state, served)
    keep(look, True)
    if path.unshielded[step]:
        if e and served != NONE:
            server = state.servers.of_activity[served]
            if state.servers.in_preemptive_group[server]:
                all_clocks = total_rate(state.clocks, state.x)
                _visit_group(look, sums, server, served, 0.0, all_clocks, e, differences)
        if 0 <= option < net.n_options and not net.is_draw[net.choice_decision[option]]:
            junction = net.choice_decision[option]
            _visit_decision(look, sums, path.sources[step], junction, option, 0, e, differences)
    paths.move_job(state, path, step)


@called
def _visit_placements(
    look: Lookahead, sums: GradientSums, path: EpisodePath, step: int, e: float, differences: Reals
) -> None:
    """Visit, and make, the placements that follow a step's event outside preemptive groups."""
    state, net = look.state, look.actor.net
    chain.list_deciding(state, path.sources[step], path.targets[step])
    for place in range(state.n_deciding[0]):
        server = state.deciding[place]
        while chain.has_free_unit(state, server):
            made, decision = chain.actual_choice(state, server), net.n_routings + server
            keep(look, True)
            if path.unshielded[step + 1]:
                _visit_decision(look, sums, net.n_buffers, decision, made, place, e, differences)
            if made == net.n_choices:
                break
            chain.add_units(state, made - net.n_options, 1)


@compiled
def sum_advantages(
    look: Lookahead,
    sums: GradientSums,
    own: ProbedPath,
    gap: float,
    total_rates: Reals,
    e_before: Reals,
    e_at: Reals,
    differences: Reals,
) -> None:
    """Add all the decisions of one episode to the sums.

    A probe stands for `gap` steps. `e_before[k]` is e for the events between the probes k − 1 and
    k, and `e_at[k]` is e from the start of probe k's step. `differences` is for `add_fisher_pair`.
    """
    state, path, probe = look.state, own.path, 0
    paths.start(state, path)
    keep(look, False)
    lookahead.find_gradients(look)
    look.shifts_at[0] = own.shifts_at[0]
    for step in range(path.n_steps - 1):
        while own.probes[probe] == step:
            rate, e = total_rates[probe], e_at[probe]
            for server in range(state.net.n_servers):
                if path.unshielded[step] and state.servers.opens_group[server]:
                    _visit_group(look, sums, server, NONE, gap / rate, rate, e, differences)
            probe += 1
        _visit_event(look, sums, path, step, e_before[probe], differences)
        look.shifts_at[0] = own.shifts_at[step + 1]
        paths.read_ahead(state, path, step + 1)
        if not path.restarts[step]:
            _visit_placements(look, sums, path, step, e_before[probe], differences)
        paths.update_columns(state, path, step + 1)
        served = path.served[step]
        if served != NONE:  # the path lists no update if a released unit took the same activity
            paths.set_column(state, state.jumps.units_at + served, state.actual_units[served])
        keep(look, True)
