import time

from rl_routing import load_network
from rl_routing.solver import optimum
from rl_routing.solver.merged.value_iteration import MergedProblem


def test_compiling_does_not_use_up_the_solvers_seconds(monkeypatch):
    """On this clock, the first solution of all takes an hour, and the others no time."""
    calls, iterate = [], MergedProblem.__init__

    def slow_at_first(*arguments, **options):
        calls.append(1)
        return iterate(*arguments, **options)

    monkeypatch.setattr(MergedProblem, "__init__", slow_at_first)
    optimum.compile_kernels.cache_clear()
    monkeypatch.setattr(time, "monotonic", lambda: 3600 * bool(calls))
    assert optimum.solve(load_network("parallel"), 1e-3, 10**5, seconds=2).limited_by is None
