"""Sets up the scratch state, for a policy and the estimated network."""

from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import Packed, row_layout_of
from rl_routing.learners.common.actor_critic.lookahead import Plan, Scratch
from rl_routing.learners.common.actor_critic.neighbours import teams
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.potential import Stack
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.support.arrays import Integers, Reals


def _watchers(policy: QuadraticPolicy) -> tuple[Integers, Integers]:
    """By queue: the servers that decide after a change, in teams where a decision can last."""
    topology, team = policy.topology, teams(policy.topology)
    control = policy.controller().controls(follows_jobs=True)[0].fields
    lists = np.ones(len(control.watchers)), control.watchers, control.watcher_start
    rows = topology.n_buffers + 1  # with the outside; one more row lists every server
    watching = sparse.csr_array(lists, (rows + 1, len(team)))
    watching = watching[[-1] * rows] if control.reads_all else watching[:-1]
    watching = sparse.csr_array(watching * np.isin(team, team[~topology.preemptive]))
    watching.eliminate_zeros()
    watching.sort_indices()
    return watching.indptr, watching.indices


def _plan(policy: QuadraticPolicy, estimates: RateEstimates) -> Plan:
    topology, network, columns = (
        policy.topology,
        estimates.network(),
        row_layout_of(policy.topology),
    )
    team, preemptive = teams(topology), topology.preemptive
    members = np.flatnonzero(preemptive)[np.argsort(team[preemptive], kind="stable")]
    start, stop = (np.searchsorted(team[members], team + after) for after in (0, 1))
    has_a_say = columns.serves.sum(axis=1) + policy.actor.may_idle > 1
    # Beside a server whose choices last, a preemptive one's last too: they decide what is left.
    is_fleeting = ~np.isin(team, team[~preemptive])
    leads = is_fleeting & has_a_say & (np.append(members, 0)[start] == np.arange(len(team)))
    is_one_unit = np.bincount(team, topology.units)[team] == 1
    varying = list(topology.varying_streams)
    factor_column = np.full(topology.n_streams, -1)
    factor_column[varying] = columns.factors + np.arange(len(varying))
    fields = (
        columns.units,
        columns.waiting,
        columns.width,
        topology.units,
        preemptive,
        estimates.pooled_rates(),
        is_fleeting,
        leads,
        leads & is_one_unit & (columns.serves @ topology.impatient == 0),
        start,
        stop,
        members,
        topology.activity_server,
        network.step_rates,
        topology.buffer_cost,
        network.abandon_rates,
        *_watchers(policy),
        network.arrival_rates,
        factor_column,
    )
    return Plan._make(fields)


def new_scratch(
    policy: QuadraticPolicy, estimates: RateEstimates, critic_form: Reals, seed: int, shifts: Reals
) -> Packed[Scratch]:
    topology, layout = policy.topology, policy.actor.layout
    # In one event every unit may be freed and placed, and that again while a decision is reviewed.
    moves = 4 * (int(topology.units.sum()) + topology.n_activities + 4)
    longest = 3 * int(np.diff(layout.move_start).max()) + 1
    stack = Stack(layout.empty.copy(), np.zeros(1), *np.zeros((3, moves * longest)))
    sizes = {
        "slope": layout.size,
        "critic_slope": layout.size,
        "x": row_layout_of(topology).width + topology.n_servers,
        "n_logged": 1,
        "log": 6 * moves,
        "chances": topology.n_choices,
        **dict.fromkeys(("mean_units", "true_units"), topology.n_activities),
        "n_asked": 1,
        "shifts_at": 1,
        "asked": topology.n_servers,
    }
    arrays: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
    arrays |= {"critic_form": critic_form, "generator": np.array([seed]), "shifts": shifts}
    return Packed(Scratch(policy.actor, _plan(policy, estimates), stack, **arrays))
