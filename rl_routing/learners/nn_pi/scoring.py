"""Faster forms of a `QueueCnn` with fixed weights, in which each convolution is a matrix product.

On a small or narrow grid, a call of a convolution costs far more than its arithmetic, and a policy
makes thousands of calls. A GPU also plans its convolutions anew for each size of batch.
"""

import copy

import torch
from torch import Tensor, nn

from rl_routing.learners.nn_pi.cnn import QueueCnn

MOST_CELLS = 36  # on a larger grid, a dense matrix's zeros cost more than the calls
MOST_WEIGHTS = 2**15  # of the last convolution
MOST_BAND_WEIGHTS = 40_000  # a larger band is mostly zeros, or a convolution that is fast anyway
CELLS_IN_CACHE = 9000  # states × cells; the products of a larger batch fall out of the CPU's cache


class _MatrixCnn(nn.Module):
    """The same function as `cnn`. A subclass says how the convolutions are worked out."""

    def __init__(self, cnn: QueueCnn) -> None:
        super().__init__()
        self.encoded = cnn.encoded
        self.convolutions: list[tuple[Tensor, Tensor]] = []  # a bias and a matrix
        self.linear = [(own.bias.detach(), own.weight.detach().T) for own in cnn.of_kind(nn.Linear)]

    def convolved(self, values: Tensor) -> Tensor:
        """What the first fully connected layer reads."""
        raise NotImplementedError

    def forward(self, inputs: Tensor) -> Tensor:
        """One output for each choice."""
        values = self.convolved(self.encoded(inputs))
        for bias, matrix in self.linear[:-1]:
            values = torch.addmm(bias, values, matrix).relu_()
        return torch.addmm(self.linear[-1][0], values, self.linear[-1][1])


def _by_window(images: Tensor) -> Tensor:
    """The four corners of each 2×2 window, along a new axis. An odd edge is taken twice."""
    height, width = images.shape[2:]
    even = nn.functional.pad(images, (0, width % 2, 0, height % 2), mode="replicate")
    corners = [even[:, :, row::2, column::2] for row in (0, 1) for column in (0, 1)]
    return torch.stack(corners, dim=1)


class DenseCnn(_MatrixCnn):
    """The form for a small grid: a convolution is one matrix on the whole image."""

    @torch.no_grad()
    def __init__(self, cnn: QueueCnn) -> None:
        super().__init__(cnn)
        device = cnn.cell_input.device
        # A linear map's matrix is what it makes of the identity.
        images = cnn.on_grid(torch.eye(cnn.n_inputs).to(device))
        for layer in cnn.of_kind(nn.Conv2d):
            matrix = _by_window(nn.functional.conv2d(images, layer.weight, padding=layer.padding))
            pooled = matrix.shape[2:]
            bias = layer.bias[:, None, None].expand(pooled)
            self.convolutions.append((bias.flatten(), matrix.flatten(1).contiguous()))
            images = torch.eye(pooled.numel()).to(device).view(-1, *pooled)

    def convolved(self, values: Tensor) -> Tensor:
        """The last pooled image, by channel, row and column."""
        for bias, matrix in self.convolutions:
            values = (values @ matrix).view(len(values), 4, -1).amax(dim=1).add_(bias).relu_()
        return values


def _band(layer: nn.Conv2d, width: int) -> Tensor:
    """The matrix from three rows of [columns, channels] to one: its even columns, then its odd."""
    rows = torch.eye(3 * width * layer.in_channels).view(-1, 3, width, layer.in_channels)
    row = nn.functional.conv2d(rows.permute(0, 3, 1, 2), layer.weight, padding=(0, 1))
    columns = row[:, :, 0].transpose(1, 2)
    return torch.cat([columns[:, 0::2], columns[:, 1::2]], dim=1).flatten(1)


def _larger(even: Tensor, odd: Tensor, dim: int) -> Tensor:
    """The larger of each pair, written into `even`, whose last entry may have no partner."""
    paired = even.narrow(dim, 0, odd.shape[dim])
    torch.maximum(paired, odd, out=paired)
    return even


class BandedCnn(_MatrixCnn):
    """The form for a tall and narrow grid on the CPU: one matrix takes three rows to one."""

    @torch.no_grad()
    def __init__(self, cnn: QueueCnn) -> None:
        super().__init__(cnn)
        self.on_grid, width = cnn.on_grid, cnn.cell_input.shape[1]
        self.states_in_cache = CELLS_IN_CACHE // cnn.cell_input.numel() + 1
        for layer in cnn.of_kind(nn.Conv2d):
            matrix, width = _band(layer, width), (width + 1) // 2
            self.convolutions.append((layer.bias.repeat(width), matrix))
        bias, matrix = self.linear[0]  # its rows are by channel first, and here channels come last
        by_channel = matrix.unflatten(0, (layer.out_channels, -1))
        self.linear[0] = bias, by_channel.transpose(0, 1).flatten(0, 1)

    def _pooled(self, image: Tensor) -> Tensor:
        for bias, matrix in self.convolutions:
            size = image.shape[2]
            bands = nn.functional.pad(image.flatten(1), (size, size)).unfold(1, 3 * size, size)
            rows = bands.contiguous() @ matrix
            rows = _larger(rows[:, 0::2], rows[:, 1::2], dim=1)
            rows = _larger(rows[:, :, : len(bias)], rows[:, :, len(bias) :], dim=2)
            image = (rows + bias).relu_()
        return image.flatten(1)

    def convolved(self, values: Tensor) -> Tensor:
        """The last pooled image, by row, column and channel."""
        images = self.on_grid(values)[:, 0]
        return torch.cat([self._pooled(part) for part in images.split(self.states_in_cache)])


def for_scoring(cnn: QueueCnn, most_jobs: float) -> nn.Module:
    """A copy of the network in its fastest form, which reads no state as over `most_jobs` jobs."""
    cnn = copy.deepcopy(cnn)
    cnn.most_jobs = most_jobs
    weights = cnn.of_kind(nn.Conv2d)[-1].weight
    if cnn.cell_input.numel() <= MOST_CELLS and weights.numel() <= MOST_WEIGHTS:
        return DenseCnn(cnn)
    band_weights = weights.numel() // 3 * ((cnn.cell_input.shape[1] + 1) // 2) ** 2
    return BandedCnn(cnn) if weights.is_cpu and band_weights <= MOST_BAND_WEIGHTS else cnn
