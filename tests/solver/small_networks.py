"""Small networks that mix every feature, and their optimum by a method that shares no code."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

SMALL_CALL_CENTRE = {
    "preemptive": False,
    "servers": {"experts": {"count": 3}, "generalists": {"count": 2}},
    "queues": {
        name: {"served_by": by, "holding_cost": cost, "patience": wait, "loss_cost": fee, "room": 8}
        for name, by, cost, wait, fee in [
            ("urgent", {"experts": 1, "generalists": 0.3}, 4, 1, 20),
            ("routine", {"experts": 0.8, "generalists": 0.6}, 1, 20, 5),
            ("billing", {"generalists": 0.5}, 1.5, 3.33, 8),
        ]
    },
    "streams": {
        name: {"arrival_rate": rate, "enters": name}
        for name, rate in {"urgent": 1.62, "routine": 1.26, "billing": 0.72}.items()
    },
}


def random_network(seed, bounded=False, most_queues=3):
    """Rooms are small. Only light traffic comes to a queue without one."""
    rng = np.random.default_rng(seed)
    names = [f"q{n}" for n in range(rng.integers(2, most_queues + 1))]
    servers = {
        f"s{n}": {"count": int(rng.integers(1, 3)), "preemptive": bool(rng.random() < 0.5)}
        for n in range(rng.integers(1, 4))
    }

    def some(options, least=1):
        size = min(rng.integers(least, 3), len(options))
        return [str(option) for option in rng.choice(list(options), size, replace=False)]

    queues = {}
    for number, name in enumerate(names):
        queue = queues[name] = {
            "served_by": {server: rng.uniform(0.5, 2) for server in some(servers)},
            "holding_cost": rng.uniform(0.2, 3),
            "loss_cost": rng.uniform(0, 8),
        }
        if bounded or rng.random() < 0.5:
            queue["room"] = int(rng.integers(1, 4))
        if rng.random() < 0.4:
            queue["patience"] = rng.uniform(0.5, 5)
        if (kind := rng.random()) < 0.35:
            queue["next"] = {target: rng.uniform(0.05, 0.25) for target in some(names)}
        elif kind < 0.7 and names[number + 1 :]:
            queue["next"] = some(names[number + 1 :])
    for name, server in servers.items():
        if any(list(queue["served_by"]) == [name] for queue in queues.values()):
            server |= {"room": int(rng.integers(2, 5))} if rng.random() < 0.3 else {}
    used = {server for queue in queues.values() for server in queue["served_by"]}
    rate = 0.8 if all("room" in queue for queue in queues.values()) else 0.15
    streams = {
        "chosen": {"enters": names[:2], "arrival_rate": rate * rng.uniform(0.5, 1.5)},
        "drawn": {"enters": dict.fromkeys(names, 1 / len(names)), "arrival_rate": rate},
    }
    servers = {name: server for name, server in servers.items() if name in used}
    return {"servers": servers, "queues": queues, "streams": streams}


def random_single_servers(seed):
    """What the tensor simulator supports, at a load that makes the decisions matter."""
    rng = np.random.default_rng([26, seed])
    names = [f"q{n}" for n in range(rng.integers(2, 5))]
    servers = [f"s{n}" for n in range(rng.integers(1, 4))]

    def some(options, size):
        return [str(option) for option in rng.choice(options, min(size, len(options)), False)]

    queues = {}
    for number, name in enumerate(names):
        queue = queues[name] = {
            "served_by": {some(servers, 1)[0]: rng.uniform(0.5, 2)},
            "holding_cost": rng.uniform(0.5, 3),
            "loss_cost": rng.uniform(2, 20),
        }
        queue |= {"room": int(rng.integers(1, 7))} if rng.random() < 0.4 else {}
        queue |= {"patience": rng.uniform(1, 8)} if rng.random() < 0.3 else {}
        if (kind := rng.random()) < 0.3:
            queue["next"] = {target: rng.uniform(0.1, 0.35) for target in some(names, 2)}
        elif kind < 0.7 and names[number + 1 :]:
            queue["next"] = some(names[number + 1 :], 2)
    used = sorted({server for queue in queues.values() for server in queue["served_by"]})
    rooms = {
        name: {"room": int(rng.integers(3, 8))} if rng.random() < 0.25 else {} for name in used
    }
    away = ["exit"] if rng.random() < 0.4 else []
    streams = {
        "chosen": {"enters": some(names, 2) + away, "arrival_rate": rng.uniform(0.5, 1.5)},
        "drawn": {"enters": dict.fromkeys(names, 1 / len(names)), "arrival_rate": 1},
    }
    return {"servers": rooms, "queues": queues, "streams": streams, "load": rng.uniform(0.6, 0.85)}


def optimum_by_linear_program(network):
    """The largest g with g ≤ cost + Σ rate · Δh for all units and ways. Every queue has room."""
    topology = network.topology
    queues, activities, pools = topology.queues, topology.activities, topology.pools
    numbers, rows, limits = {"g": 0}, [], []

    def moved(counts, index, step):
        return tuple(count + step * (n == index) for n, count in enumerate(counts))

    def fits(jobs):
        alone = np.bincount(topology.only_server, jobs, len(pools))[: len(pools)]
        return (jobs <= topology.buffer_room).all() and (alone <= topology.server_room).all()

    def held(units):
        return tuple(u * (not pools[a.server].preemptive) for u, a in zip(units, activities))

    def at_most(limit, *terms):
        rows.append([(numbers.setdefault(name, len(numbers)), weight) for name, weight in terms])
        limits.append(limit)

    all_jobs = filter(fits, itertools.product(*(range(queue.room + 1) for queue in queues)))
    all_units = list(itertools.product(*(range(pools[a.server].count + 1) for a in activities)))
    for jobs, units in itertools.product(all_jobs, all_units):
        waiting = jobs - np.bincount(topology.activity_queue, units)
        busy = np.bincount(topology.activity_server, units, len(pools))
        if (waiting < 0).any() or (busy > topology.units).any():
            continue
        here = jobs, held(units)
        events = [((s, *here), rate) for s, rate in enumerate(network.arrival_rates)]
        for n, activity in enumerate(activities):
            if units[n]:
                after = moved(jobs, activity.queue, -1), held(moved(units, n, -1))
                rate = units[n] * network.step_rates[n]
                events.append(((queues[activity.queue].next, *after), rate))
            if here[1][n]:
                at_most(0, ((jobs, moved(here[1], n, -1)), 1), (here, -1))
        leaving = waiting * network.abandon_rates
        events += [((moved(jobs, q, -1), here[1]), leaving[q]) for q in np.flatnonzero(leaving)]
        cost = topology.buffer_cost @ jobs + topology.loss_cost @ leaving
        total = sum(rate for _, rate in events)
        at_most(cost, ("g", 1), (here, total), *((after, -rate) for after, rate in events))
        for n, junction in enumerate(topology.junctions if units == here[1] else ()):
            ways = [
                (here, 0)
                if q == len(queues)
                else ((moved(jobs, q, 1), units), 0)
                if fits(moved(jobs, q, 1))
                else (here, queues[q].loss_cost)
                for q in junction.options
            ]
            probabilities = network.probabilities[topology.option_junction == n]
            for mix in [probabilities] if junction.is_draw else np.eye(len(ways)):
                terms = [(after, -chance) for (after, _), chance in zip(ways, mix)]
                at_most(mix @ [fee for _, fee in ways], ((n, *here), 1), *terms)
    row, column, weight = zip(*((n, *term) for n, terms in enumerate(rows) for term in terms))
    matrix, goal = sparse.csr_array((weight, (row, column))), -np.eye(1, len(numbers))[0]
    exact = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    return -linprog(goal, matrix, limits, bounds=(None, None), options=exact).fun
