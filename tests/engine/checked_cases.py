"""Small cases that reach every kernel. They run once compiled, and once in the checked mode."""

import gymnasium
import numpy as np
import pytest

from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.evaluation.control_variate.basis import Basis
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.learners.handover import Handover
from rl_routing.learners.pathwise.policy import PerceptronPolicy
from rl_routing.markov.rates import Chain
from rl_routing.policies.index import IndexPolicy, parameter_count
from rl_routing.policies.rules import routing, scheduling
from rl_routing.simulation.backends import backend_for
from rl_routing.simulation.sampler import Sampler
from rl_routing.solver.general.handover import harm_above
from rl_routing.solver.general.problem import GeneralProblem
from rl_routing.solver.merged.value_iteration import MergedProblem
from rl_routing.solver.policy import greedy_policy
from rl_routing.training.algorithms import build_fixed_policy
from tests.helpers import SMALL, random_pools, random_queues, random_shifts, trained
from tests.learners.test_pathwise import random_perceptron
from tests.solver.small_networks import random_network, random_single_servers

FIXED = [
    "allocation",
    "backpressure",
    "bernoulli",
    "fluid",
    "gsp",
    "least_loaded",
    "priority",
    "rules",
    "ssp",
]

# Two streams, a second visit, a step's own rate, every kind of service time, and an unused server.
MIXED = {
    "servers": {"a": {"rate": 2, "scv": 0}, "b": {"rate": 1, "scv": 4}, "spare": 1, "c": 1},
    "streams": {
        "long": {"arrival_rate": 0.4, "routes": [["a", "b", {"server": "a", "rate": 3}], ["c"]]},
        "dear": {"arrival_rate": 0.5, "holding_cost": 3, "routes": [["c", "b"]]},
    },
}
SINGLE = {"arrival_rate": 0.5, "servers": {"s": {"rate": 1, "scv": 0.5}}, "routes": [["s"]]}


def path(network, policy, events=120, **options):
    sample = simulate(network, policy, events, **options)
    parts = sample.moves, sample.durations, sample.serving, sample.states(), sample.holding_costs()
    parts += (sample.decisions().choices,)
    return np.concatenate([np.ravel(part) for part in (*parts, sample.totals.job_time)])


def policies():
    for label, source in {"bridge": "bridge", "mixed": MIXED}.items():
        network = load_network(source)
        states = np.random.default_rng(0).poisson(1, (5, network.topology.n_buffers))
        for name in FIXED:
            if name == "fluid":  # finding its states takes a long simulation
                policy = build_fixed_policy(network, name, {})
                policy.load_state({"cuts": np.random.default_rng(0).random(states.shape)})
            else:
                policy = fixed_policy(network, name)
            yield f"{name} on {label}", np.append(path(network, policy), policy(states))
        yield f"shield on {label}", path(network, "ssp", shield=2)
    yield "function", path("bridge", lambda x: np.hstack([1 + x[:, :3], x]))
    yield "past the clock's reset", path(SINGLE, "ssp", 2200)
    result = evaluate("bridge", "ssp", 100, episodes=2, initial_backlog=5, percentiles=True)
    yield "percentiles", [result.system_time, result.answer_time, *result.percentiles.values()]


def followed_jobs():
    for seed in range(6):
        rules = {"routing": routing.NAMES[seed % 4], "scheduling": scheduling.NAMES[seed]}
        for unit in (1, 1000):
            network = load_network(random_queues(seed, unit))
            sampler = Sampler(network, 1, np.random.SeedSequence(0))
            for policy in (
                fixed_policy(network, "rules", **rules),
                fixed_policy(network, "backpressure"),
            ):
                sample = sampler.draw(policy.controller(), 40, restart_at=7)
                states = sample.states()
                assert sample.totals.job_time[0] == pytest.approx(
                    sample.durations[0] @ network.topology.jobs(states)
                )
                yield (
                    f"{type(policy).__name__} on {seed} in {unit}",
                    np.append(states, sample.durations / unit),
                )
                yield f"its decisions, {seed}, {unit}", sample.decisions().states
    network = load_network("call_centre")
    result = evaluate(
        network,
        lambda x: np.ones((len(x), 8)),
        10,
        episodes=2,
        warmup=0,
        initial_backlog=300,
        percentiles=True,
    )
    yield (
        "a period, past the clock's reset",
        [result.cost, result.periods[1]["occupancy"], *result.percentiles.values()],
    )


def shifts_and_days():
    for seed in range(4):
        network = load_network(random_shifts(seed))
        name, settings = [("allocation", {}), ("rules", {"assignment": "longest_idle"})][seed % 2]
        sampler = Sampler(network, 1, np.random.SeedSequence(0))
        for part in range(2):
            sample = sampler.draw(fixed_policy(network, name, **settings).controller(), 80, 30)
            yield f"shifts {seed}, part {part}", sample.states()
        day = evaluate(random_shifts(seed, duration=15), name, 10, episodes=2, percentiles=True)
        assert day.episodes["final_backlog"] == [0, 0]
        yield f"days {seed}", [day.cost, day.wait_share]
    shapes = [{"low": 1, "high": 2}, {"low": 0, "mode": 1, "high": 2}]
    shapes += [{"mean": 1, "sd": 0.8, "distribution": own} for own in ("normal", "weibull")]
    route = [{"server": "s"} | shape for shape in shapes]
    log = {"arrival_times": [0, 3, 3, 2000], "servers": {"s": {}}, "routes": [route]}
    yield "a log", evaluate(log, "rules", 8, episodes=2).system_time


def large_networks():
    for preemptive in (True, False):
        network = load_network(random_pools(0, preemptive))
        for name, settings in [
            ("allocation", {"weights": "max_weight"}),
            ("rules", {"scheduling": "c_mu"}),
            ("rules", {"assignment": "fastest"}),
            ("rules", {"assignment": "longest_idle"}),
        ]:
            policy = fixed_policy(network, name, **settings)
            yield f"{settings}, {preemptive}", simulate(network, policy, 150).states()
        index = IndexPolicy(network, np.ones(parameter_count(network.topology)))
        yield f"index, {preemptive}", simulate(network, index, 100).states()
    yield "waiting costs", simulate("two_pools", "allocation", 30).holding_costs()
    routes = [[f"s{n}", "last"] for n in range(33)]
    servers = {route[0]: 1 for route in routes} | {"last": 40}
    network = load_network({"arrival_rate": 25, "servers": servers, "routes": routes})
    for name in ("shortest_queue", "round_robin"):
        policy = fixed_policy(network, "rules", routing=name)
        yield f"{name} on many servers", simulate(network, policy, 100).states()


def control_variate():
    for name, source in {"classic": "parallel", "general": random_network(100, True)}.items():
        network = load_network(source)
        controller = fixed_policy(network, "least_loaded").controller()
        episodes, rows = backend_for(network)(network, 2, np.random.SeedSequence(0)), []
        episodes.start()
        prober = Prober(episodes, controller, 2, lambda own, _, rows=rows: rows.append(own))
        prober.run(events=20)
        prober.hand_on()
        chain = Chain(network, controller, np.random.default_rng(0))
        jumps = chain.jumps
        basis = Basis(rows[0][:, : network.topology.n_buffers], 2, jumps.source, jumps.target)
        yield (
            f"drifts on a {name} network",
            basis.features_and_drifts(rows[0], chain.rates(rows[0])),
        )


def solver():
    network = load_network("criss_cross")
    problem = MergedProblem(network, 4, 0, MergedProblem(network, 2))
    problem.solve(0.1, 1, lambda: True)
    yield "solver", problem.values
    values = problem.values_in_use()
    yield "optimal", path(network, greedy_policy(network, 4, values))
    yield "handover", path(network, Handover(greedy_policy(network, 4, values), network, 1))
    network = load_network(random_network(46))
    problem = GeneralProblem(network, 2, 0, GeneralProblem(network, 1, 0))
    problem.solve(0.1, 1, lambda: True)
    harm = harm_above(network, problem.states, problem.values, 1, events=50)
    yield "general solver", np.append(problem.values, harm)
    solved = greedy_policy(network, 2, problem.values)
    yield "general handover", simulate(network, Handover(solved, network, 0), 60).states()


def environment():
    env = gymnasium.make("rl_routing/Routing-v0", network=MIXED, idling=True)
    env.reset(seed=0)
    envs = gymnasium.make_vec(
        "rl_routing/Routing-v0", 2, network="call_centre", jobs=3, idling=True
    )
    envs.reset(seed=0)
    yield "vector", [envs.step([step % 9, 8])[1] for step in range(12)]
    yield "gymnasium", [env.step(step % env.action_space.n)[1] for step in range(60)]


def learners():
    smaller = {"nn_pi": {"table_megabytes": 1}}
    for name in ("gsp_pi", "nn_pi", "ppo"):
        settings = SMALL[name] | {"events_per_iteration": 200} | smaller.get(name, {})
        trainer = trained(
            name, "parallel", 4 if name == "ppo" else 2, settings=settings, device="cpu"
        )
        trainer.sampler.load_state(trainer.sampler.state())
        trainer.iterate()
        metrics = [v for k, v in trainer.latest.metrics.items() if not k.startswith("time/")]
        yield name, np.append(metrics, path("parallel", trainer.policy()))
    settings = {"events_per_iteration": 200, "table_megabytes": 1, "fit_steps": 1}
    table = trained("nn_pi", "call_centre", 1, settings=settings, device="cpu").learner.table
    yield "nn_pi with pools", np.append(table.states[: len(table)], table.theta[: len(table)])


def pathwise():
    for name, source in {"classic": "bridge", "idling": random_single_servers(1)}.items():
        network = load_network(source)
        module = random_perceptron(network.topology)
        for greedy in (True, False):
            policy = PerceptronPolicy(network.topology, module, greedy, idles_up_to=3)
            yield f"pathwise, {name}, {greedy}", simulate(network, policy, 60).states()


def td_pi():
    """With non-preemptive and preemptive choices, rooms, patience and a profile."""
    settings = {"events_per_iteration": 400, "most_features": 40}
    for name, source in {"mixed": MIXED, "random": random_network(5), "day": "call_centre"}.items():
        trainer = trained("td_pi", load_network(source), 5, settings=settings)
        yield f"td_pi on {name}", trainer.learner.critic.readings
    trainer = trained("td_pi", load_network(random_shifts(1)), 4, settings=settings)
    yield "td_pi on shifts", trainer.learner.critic.readings
    trainer = trained(
        "td_pi",
        load_network(random_pools(1)),
        5,
        settings={**settings, "events_per_iteration": 200},
    )
    yield "td_pi allocating", trainer.learner.critic.readings


def numbers():
    groups = (
        policies,
        followed_jobs,
        shifts_and_days,
        large_networks,
        control_variate,
        solver,
        environment,
        learners,
        pathwise,
        td_pi,
    )
    return {name: np.asarray(values) for group in groups for name, values in group()}
