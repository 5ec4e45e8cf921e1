"""After an event, preemptive servers free their units together; then each places its free ones."""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Control, Episode, Task
from rl_routing.engine.jobs.queues import set_patience
from rl_routing.engine.jobs.recording import record_units
from rl_routing.engine.jobs.state import Floor, Plant, World
from rl_routing.engine.jobs.units import preempt_all, queue_of, serve, stop_free_units
from rl_routing.engine.memory import view
from rl_routing.engine.rule import CERTAIN, UNKNOWN, call_rule
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import uniform_at


@inlined
def _control(w: World) -> Control:
    task = view(w.task, Task)
    return view(task.shield if view(w.episode, Episode).shielded[0] else task.policy, Control)


@inlined
def ask(w: World, decision: int) -> int:
    ep, task, floor = view(w.episode, Episode), view(w.task, Task), view(w.floor, Floor)
    ep.pending[0] = decision
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, floor.answers[0])
    choice = call_rule(
        _control(w).rule, decision, ep.x, ep.weights, draw, w.topology_arrays, parameters
    )
    floor.answers[0] += choice != UNKNOWN
    return choice - CERTAIN if choice >= CERTAIN else choice


@inlined
def _list_concerned(w: World) -> None:
    """Merge the watchers of the two queues that the event changed."""
    net, floor, control = view(w.topology_arrays, TopologyArrays), view(w.floor, Floor), _control(w)
    source, target = floor.source[0], floor.target[0]
    if control.reads_all or view(w.episode, Episode).last_move[0] == net.n_choices:
        source = target = net.n_buffers + 1
    one, one_end = control.watcher_start[source], control.watcher_start[source + 1]
    two, two_end = control.watcher_start[target], control.watcher_start[target + 1]
    count = 0
    while one < one_end or two < two_end:
        first = control.watchers[one] if one < one_end else net.n_servers
        second = control.watchers[two] if two < two_end else net.n_servers
        floor.concerned[count] = min(first, second)
        one, two, count = one + (first <= second), two + (second <= first), count + 1
    floor.n_concerned[0] = count


@inlined
def _place_units(w: World, server: int, now: float) -> bool:
    ep, net = view(w.episode, Episode), view(w.topology_arrays, TopologyArrays)
    floor, plant = view(w.floor, Floor), view(w.plant, Plant)
    units = plant.unit_start[server + 1] - plant.unit_start[server]
    while floor.busy[server] < units and ep.options[server] > 0:
        activity = ep.option_sum[server]
        if ep.options[server] + _control(w).may_idle > 1:
            choice = ask(w, net.n_routings + server)
            if choice == UNKNOWN or choice == net.n_choices:
                return choice != UNKNOWN
            activity = choice - net.n_options
        serve(w, activity, floor.first_waiting[queue_of(w, activity)], now)
    return True


@inlined
def _settle(w: World, server: int, now: float) -> None:
    net = view(w.topology_arrays, TopologyArrays)
    stop_free_units(w, server)
    if w.trace or view(w.plant, Plant).has_patience[server]:
        decision = net.n_routings + server
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            set_patience(w, net.move_source[choice], now)
            if w.trace:
                record_units(w, choice - net.n_options)


@inlined
def schedule(w: World) -> bool:
    """False if a rule cannot answer. `next_watcher` is then 1 + the servers that have placed."""
    ep, floor = view(w.episode, Episode), view(w.floor, Floor)
    now = ep.now[0]
    if ep.next_watcher[0] == 0:
        _list_concerned(w)
        for place in range(floor.n_concerned[0]):
            if _control(w).frees[floor.concerned[place]]:
                preempt_all(w, floor.concerned[place], now)
        ep.next_watcher[0] = 1
    while ep.next_watcher[0] <= floor.n_concerned[0]:
        if not _place_units(w, floor.concerned[ep.next_watcher[0] - 1], now):
            return False
        ep.next_watcher[0] += 1
    for place in range(floor.n_concerned[0]):
        _settle(w, floor.concerned[place], now)
    floor.n_concerned[0] = 0
    return True
