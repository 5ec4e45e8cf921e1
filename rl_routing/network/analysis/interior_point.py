"""The flows through a graph that minimise a convex function of the servers' loads.

A graph's splits have thousands of shares, on which a gradient method stalls. This is Newton's
method along the central path (Nocedal and Wright, Numerical Optimization, chapter 19).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.network.analysis.linear_program import LinearProgram
from rl_routing.support.arrays import Reals

TOLERANCE = 1e-8  # of the minimum, over the spare capacity: rounding allows no more near full load
MOST_STEPS = 200

# Takes the servers' loads, and gives each server's cost and its derivative. It has a pole at ρ = 1.
Cost = Callable[[Reals], tuple[Reals, Reals]]


def _longest(values: Reals, changes: Reals, share: float) -> float:
    """The step, at most 1, in which no value loses more than `share` of itself."""
    return share / max(share, float((-changes / values).max()))


def _solve(rows: Any, weight: Reals, diagonal: Reals, right: Reals) -> Reals:
    """Solve the normal equations of a Newton step."""
    normal = (rows * weight) @ rows.T
    normal += sparse.diags_array(1e-15 * normal.diagonal() + diagonal)
    return sparse.linalg.splu(normal.tocsc(), diag_pivot_thresh=0).solve(right)


def least_cost_flows(program: LinearProgram, cost: Cost, start: Reals) -> Reals | None:
    """The variables v that minimise the cost, or None if the minimum was not reached.

    `start` must load no server fully. z, `prices` and `tolls` are the Lagrange multipliers of
    v ≥ 0, of the flow balance and of the servers' loads.
    """
    balance, loads = program.balance, program.loads
    rows, n_prices = sparse.vstack([balance, loads], format="csr"), balance.shape[0]
    spare = 1 - (loads @ start).max()
    v, tolerance = start + min(1.0, spare / (2 * loads.sum(axis=1).max())), TOLERANCE / spare
    tolls, prices, step = cost(loads @ v)[1], np.zeros(n_prices), 0.0
    z = tolls @ (loads @ v) / len(v) / v
    for _ in range(MOST_STEPS):
        rho, residual = loads @ v, program.supply - balance @ v
        if not rho.max() < 1 - 1e-11:
            break
        (value, gradient), delta = cost(rho), 1e-4 * (1 - rho)
        curvature = np.maximum((cost(rho + delta)[1] - gradient) / delta, 1e-6) * tolls / gradient
        # After a short step, aim back at the central path rather than at the minimum.
        target = v @ z / len(v) * max(1 - step, 0.3) ** 2
        weight, pull = v / z, target / v - loads.T @ gradient + balance.T @ prices
        right = np.append(residual, np.zeros(len(rho))) - rows @ (weight * pull)
        try:
            found = _solve(rows, weight, np.append(np.zeros(n_prices), 1 / curvature), right)
        except RuntimeError:  # singular within rounding
            break
        dv = weight * (pull + rows.T @ found)
        dz, drho = target / v - z - dv / weight, loads @ dv
        dtolls = gradient - tolls - found[n_prices:]
        if step > 0.9 and v @ z + curvature @ drho**2 < tolerance * value.sum():
            return v
        step = min(
            _longest(np.append(v, z), np.append(dv, dz), 0.99),
            _longest(np.append(1 - rho, tolls), np.append(-drho, dtolls), 0.7),
        )
        v, z, tolls = v + step * dv, z + step * dz, tolls + step * dtolls
        prices += step * found[:n_prices]
    return None
