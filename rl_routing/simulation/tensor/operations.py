"""Small tensor operations on [..., rows, episodes], in the forms that are fastest on a CPU.

A mask is a float tensor of 0 and 1, since operations on Booleans are several times slower there.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

TINY = torch.finfo(torch.float32).tiny
MOST_ROWS_BY_PRODUCT = 112


def indices(values: Any, device: str) -> Tensor:
    """Whole numbers as a tensor on the device."""
    return torch.from_numpy(np.array(values, dtype=np.int64)).to(device)


def reals(values: Any, device: str) -> Tensor:
    """Numbers as a float32 tensor on the device."""
    return torch.from_numpy(np.array(values, dtype=np.float32)).to(device)


def column(values: Any, device: str) -> Tensor:
    """A number for each row, [rows, 1], which is the same in all episodes."""
    return reals(values, device)[:, None]


def side_by_side(steps: Tensor) -> Tensor:
    """[steps, rows, episodes] as one batch, [rows, steps × episodes]."""
    return steps.transpose(0, 1).flatten(1)


def rows(values: Tensor, which: Tensor) -> Tensor:
    """Some of the rows."""
    return values.index_select(-2, which)


def sums(values: Tensor, group: Tensor, n_groups: int) -> Tensor:
    """The sum of each group's rows."""
    total = values.new_zeros((*values.shape[:-2], n_groups, values.shape[-1]))
    return total.index_add_(-2, group, values)


def least(values: Tensor, group: Tensor, n_groups: int) -> Tensor:
    """The least of each group's rows, or infinity for a group without any."""
    found = values.new_full((n_groups, values.shape[1]), torch.inf)
    return found.scatter_reduce_(0, group[:, None].expand_as(values), values, "amin")


def where_positive(gate: Tensor, values: Tensor) -> Tensor:
    """The values where the gate is above 0, and elsewhere 0, even for one that is not finite."""
    return torch.ops.aten.threshold_backward.default(values, gate, 0)  # the gradient of a ReLU


class RunningSums:
    """The cumulative sums down a tensor of [rows, episodes].

    For few rows on a CPU, the product with a triangular matrix is several times faster than
    `cumsum`. It is not used if PyTorch has been allowed to round its products.
    """

    def __init__(self, n_rows: int, device: str) -> None:
        is_exact = torch.get_float32_matmul_precision() == "highest"
        by_product = device == "cpu" and n_rows <= MOST_ROWS_BY_PRODUCT and is_exact
        self._triangle = torch.ones(n_rows, n_rows).float().tril() if by_product else None

    def __call__(self, values: Tensor, out: Tensor) -> None:
        """Write the sums to `out`."""
        if self._triangle is None:
            torch.cumsum(values, 0, out=out)
        else:
            torch.mm(self._triangle, values, out=out)


class WeightedDraw:
    """A draw of one row in each episode, in proportion to the rows' weights."""

    def __init__(self, n_rows: int, episodes: int, device: str) -> None:
        self._add_up = RunningSums(n_rows, device)
        self._sums = torch.empty(n_rows, episodes, dtype=torch.float32, device=device)
        self._earlier, self.total = self._sums[:-1], self._sums[-1]

    def __call__(self, weights: Tensor, uniform: Tensor, out: Tensor) -> None:
        """Write the drawn rows' numbers to `out`. `total` then holds the sum of the weights."""
        self._add_up(weights, self._sums)
        out.copy_(self._earlier.le_(uniform * self.total).sum(0))
