"""Goes along a path, and reviews each decision in the state in which it was made.

Routing lasts, and so does a unit's choice where service cannot be interrupted. A preemptive unit's
choice holds only until the next event. It counts by time, so it is looked at when a probe is taken,
and matters to the path only if the service ends.
"""

from rl_routing.engine import called, compiled, inlined
from rl_routing.learners.common.actor_critic.advantages import LASTING, add_advantages
from rl_routing.learners.common.actor_critic.gradient_sums import (
    NEGLIGIBLE,
    Review,
    add_outcome,
    close,
    draw_pair,
    n_likelier,
    open_decision,
)
from rl_routing.learners.common.actor_critic.lookahead import (
    Scratch,
    activities,
    find_slopes,
    go_back,
    has_free_unit,
    list_asked,
    marks,
    put_units,
    total_rate,
    weigh,
)
from rl_routing.learners.common.actor_critic.paths import (
    Path,
    apply_changes,
    begin,
    follow_job,
    keep,
    set_column,
)
from rl_routing.learners.common.actor_critic.teams import free_team, to_shares, true_choice
from rl_routing.support.arrays import Reals

AT_A_PROBE = -1  # in place of the activity that ends


@called
def _review_lasting(
    s: Scratch,
    review: Review,
    source: int,
    decision: int,
    choice: int,
    place: int,
    error: float,
    rows: Reals,
) -> None:
    idle = weigh(s, source, decision)
    if n_likelier(s, decision, idle, 0.0) > 1:
        open_decision(s, review, decision, idle)
        draw_pair(s, review, source, decision, choice, idle, 1.0, rows)
        add_outcome(s, review, decision, choice, error)
        if n_likelier(s, decision, idle, NEGLIGIBLE) > 1:
            add_advantages(s, review, source, decision, idle, place, LASTING, 1.0)
        close(s, review, source, decision)


@inlined
def _expect_ends(s: Scratch, review: Review, server: int, error: float) -> None:
    """Take away the mean of what `add_outcome` adds when a service ends."""
    first, mean_rate = s.actor.net.n_options, 0.0
    for activity in activities(s, server):
        mean_rate += s.chances[first + activity] * s.plan.rate[activity]
    for activity in activities(s, server):
        excess = s.chances[first + activity] * (s.plan.rate[activity] - mean_rate)
        if abs(excess) > NEGLIGIBLE * mean_rate:
            review.excess[first + activity] -= excess * error


@called
def _review_team(
    s: Scratch,
    review: Review,
    first: int,
    fired: int,
    gap: float,
    rate: float,
    error: float,
    rows: Reals,
) -> None:
    """Place its units again: for a probe's `gap`, or as the activity `fired` ends.

    `rate` is that of all clocks.
    """
    net, plan, before, outside = s.actor.net, s.plan, marks(s), s.actor.net.n_buffers
    free_team(s, first)
    for place in range(plan.team_start[first], plan.team_stop[first]):
        server = plan.team[place]
        decision, events = net.n_routings + server, gap / rate * plan.mean_rate[server]
        while has_free_unit(s, server):
            choice = true_choice(s, server)
            is_due = fired in (AT_A_PROBE, choice - net.n_options)
            idle = weigh(s, outside, decision) if is_due else 0.0
            if is_due and n_likelier(s, decision, idle, 0.0) > 1:
                idle = to_shares(s, server, choice, idle, rate)
                open_decision(s, review, decision, idle)
                if fired == AT_A_PROBE:
                    _expect_ends(s, review, server, error * gap / rate)
                    draw_pair(s, review, outside, decision, choice, idle, events, rows)
                    if n_likelier(s, decision, idle, NEGLIGIBLE) > 1:
                        add_advantages(s, review, outside, decision, idle, place, first, events)
                else:
                    add_outcome(s, review, decision, choice, error / s.true_units[fired])
                close(s, review, outside, decision)
            if choice == net.n_choices:
                break
            put_units(s, choice - net.n_options, 1)
    go_back(s, before)


@called
def _review_event(
    s: Scratch, review: Review, path: Path, step: int, error: float, rows: Reals
) -> None:
    net, plan, source, option = s.actor.net, s.plan, path.sources[step], path.options[step]
    activity, is_own = path.moves[step] - net.n_options, path.is_own[step]
    if 0 <= activity < net.n_choices - net.n_options:
        if not plan.preemptive[plan.server[activity]]:
            put_units(s, activity, -1)
            keep(s, True)
        elif is_own and error and plan.is_fleeting[plan.server[activity]]:
            _review_team(
                s, review, plan.server[activity], activity, 0.0, total_rate(s), error, rows
            )
    if is_own and 0 <= option < net.n_options and not net.is_draw[net.choice_decision[option]]:
        junction = net.choice_decision[option]
        _review_lasting(s, review, source, junction, option, 0, error, rows)
    follow_job(s, path, step, True)


@called
def _review_placements(
    s: Scratch, review: Review, path: Path, step: int, error: float, rows: Reals
) -> None:
    net = s.actor.net
    list_asked(s, path.sources[step], path.targets[step])
    keep(s, True)
    for place in range(s.n_asked[0]):
        server, choice = s.asked[place], 0
        while has_free_unit(s, server) and choice < net.n_choices:
            choice = true_choice(s, server)
            if path.is_own[step + 1]:
                decision = net.n_routings + server
                _review_lasting(s, review, net.n_buffers, decision, choice, place, error, rows)
            if choice < net.n_choices:
                put_units(s, choice - net.n_options, 1)
                keep(s, True)


@inlined
def _look_ahead(s: Scratch, review: Review, path: Path, step: int) -> None:
    """Take up the units and the factors of the next step."""
    net, at = s.actor.net, path.next_change[0]
    while path.changes[at] <= step + 1:
        activity = path.changes[at + 1] - s.plan.units_at
        if 0 <= activity < net.n_choices - net.n_options:
            s.true_units[activity] = path.changes[at + 2]
        else:
            set_column(s, path.changes[at + 1], path.changes[at + 2], True)
        at += 3


@compiled
def review_path(
    s: Scratch,
    review: Review,
    path: Path,
    gap: float,
    total_rates: Reals,
    errors: Reals,
    from_probes: Reals,
    rows: Reals,
) -> None:
    """e for an event is `errors` of the next probe, and for a probe's own step `from_probes`."""
    net, plan, number = s.actor.net, s.plan, 0
    begin(s, path)
    find_slopes(s)
    for activity in range(net.n_choices - net.n_options):
        s.true_units[activity] = s.x[plan.units_at + activity]
    for step in range(path.n_steps - 1):
        while path.probes[number] == step:
            error = from_probes[number]
            for server in range(net.n_servers * path.is_own[step]):
                if plan.leads[server]:
                    _review_team(
                        s, review, server, AT_A_PROBE, gap, total_rates[number], error, rows
                    )
            number += 1
        _review_event(s, review, path, step, errors[number], rows)
        _look_ahead(s, review, path, step)
        if not path.restarts[step]:
            _review_placements(s, review, path, step, errors[number], rows)
        apply_changes(s, path, step + 1, True)
        activity = path.moves[step] - net.n_options
        if 0 <= activity < net.n_choices - net.n_options:
            set_column(s, plan.units_at + activity, s.true_units[activity], True)
