"""The least-squares fit of γ^k · Q_p(x) to the jobs' system times W.

On one linear piece a row's prediction is γ^k · β^j · S, where S counts the jobs up to the
bottleneck. So Σ (prediction − W)² needs only Σ S² and Σ S·W for each pair (k, j).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from rl_routing.engine import Packed, TopologyArrays, arrays_of, compiled
from rl_routing.learners.gsp_pi.rows import JobRows
from rl_routing.policies.gsp import GeneralisedShortestPath, GspTables, powers, route_cost
from rl_routing.support.arrays import Integers, Reals

Bounds = tuple[float, float]


@compiled
def _active_pieces(
    net: TopologyArrays, tables: GspTables, states: Integers, routes: Integers, out: Integers
) -> None:
    """Write, for each row, the rank k of its route, the step of its bottleneck, and S."""
    counted_in_row = np.full(tables.n_classes, -1)
    for row in range(len(routes)):
        x, route, stream = states[row], routes[row], net.choice_decision[routes[row]]
        _, bottleneck = route_cost(net, tables, x, route)
        for rival in range(net.choice_start[stream], net.choice_start[stream + 1]):
            speed = tables.speed_class[route_cost(net, tables, x, rival)[1]]
            if speed < tables.speed_class[bottleneck] and counted_in_row[speed] != row:
                counted_in_row[speed] = row
                out[0, row] += 1
        out[1, row] = bottleneck - net.route_start[route]
        for entry in range(net.route_start[route], bottleneck + 1):
            out[2, row] += x[net.route_buffers[entry]]


@dataclass(frozen=True)
class Partition:
    """The rows, grouped by the piece on which they lie under some policy."""

    piece_of_row: Integers
    gamma_exponent: Integers  # k, by piece
    beta_exponent: Integers  # j
    sum_ss: Reals  # Σ S²
    sum_sw: Reals  # Σ S·W
    sum_ww: float  # Σ W², over all rows

    def squared_error(self, beta: float, gamma: float) -> tuple[float, Reals]:
        """The error as a share of Σ W², and its gradient in (β, γ)."""
        slope = powers(gamma, self.gamma_exponent) * powers(beta, self.beta_exponent)
        error = (slope * (slope * self.sum_ss - 2 * self.sum_sw)).sum() + self.sum_ww
        pull = 2 * slope * (slope * self.sum_ss - self.sum_sw)
        gradient = np.array([pull @ self.beta_exponent / beta, pull @ self.gamma_exponent / gamma])
        return error / self.sum_ww, gradient / self.sum_ww


def partition(policy: GeneralisedShortestPath, rows: JobRows) -> Partition:
    """The rows' partition into the linear pieces of γ^k · Q_p under a policy."""
    net, tables = arrays_of(policy.topology), Packed(policy.tables())
    rank, step, jobs = found = np.zeros((3, len(rows.routes)), dtype=np.int64)
    _active_pieces(net.reference, tables.reference, rows.states, rows.routes, found)
    depth = policy.topology.longest_route
    piece = rank * depth + (depth - 1 - step)
    sum_ss, sum_sw = (np.bincount(piece, jobs * y).astype(float) for y in (jobs, rows.system_times))
    used = np.flatnonzero(sum_ss)
    return Partition(
        piece_of_row=piece,
        gamma_exponent=used // depth,
        beta_exponent=used % depth,
        sum_ss=sum_ss[used],
        sum_sw=sum_sw[used],
        sum_ww=float((rows.system_times**2).sum()),
    )


def _minimise(error: Callable[[float], tuple[float, float]], start: float, bounds: Bounds) -> float:
    low, width = bounds[0], bounds[1] - bounds[0]
    position = np.clip((start - low) / width, 0, 1)
    # In some units of time the error hardly depends on the parameter, so scale it by its slope.
    scale = max(abs(error(low + width * end)[1]) * width for end in (0, 1)) or 1.0
    level = error(low + width * position)[0]

    def scaled(point: Reals) -> tuple[float, Reals]:
        value, slope = error(low + width * point[0])
        return (value - level) / scale, np.array([slope * width / scale])

    solution = minimize(scaled, [position], jac=True, method="L-BFGS-B", bounds=[(0, 1)])
    return float(low + width * solution.x[0])


def fit_beta(
    policy: GeneralisedShortestPath, rows: JobRows, bounds: Bounds, most_rounds: int
) -> tuple[float, Partition]:
    """Fit β on a fixed partition and partition again, until no row changes its piece."""
    beta, gamma, pieces = policy.beta, policy.gamma, partition(policy, rows)

    def error(trial: float) -> tuple[float, float]:
        value, gradient = pieces.squared_error(trial, gamma)
        return value, gradient[0]

    for _ in range(most_rounds):
        beta, before = _minimise(error, beta, bounds), pieces
        moved = GeneralisedShortestPath(policy.topology, policy.step_rates, beta, gamma)
        pieces = partition(moved, rows)
        if np.array_equal(pieces.piece_of_row, before.piece_of_row):
            break
    return beta, pieces


def fit_gamma(pieces: Partition, beta: float, gamma: float, bounds: Bounds) -> float:
    """The γ within the bounds that minimises the squared error on a fixed partition."""

    def error(trial: float) -> tuple[float, float]:
        value, gradient = pieces.squared_error(beta, trial)
        return value, gradient[1]

    return _minimise(error, gamma, bounds)
