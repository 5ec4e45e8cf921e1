"""The CNN as four matrix products, for scoring.

On so small a grid, a call of a convolution costs far more than its arithmetic, and a policy makes
thousands of calls. A GPU also plans its convolutions anew for each size of batch.
"""

import copy

import torch
from torch import Tensor, nn

from rl_routing.learners.nn_pi.banded import BandedCnn, band_weights
from rl_routing.learners.nn_pi.cnn import QueueCnn

MOST_CELLS = 36  # on a larger grid, the matrices' zeros cost more than the calls
MOST_WEIGHTS = 2**15  # of the second convolution
MOST_BAND_WEIGHTS = 40_000  # a larger band is mostly zeros, or a convolution that is fast anyway


def _by_window(images: Tensor) -> Tensor:
    """[n, 4 · pooled size]: each corner of every 2×2 window. An odd edge is taken twice."""
    height, width = images.shape[2:]
    even = nn.functional.pad(images, (0, width % 2, 0, height % 2), mode="replicate")
    corners = [even[:, :, row::2, column::2] for row in (0, 1) for column in (0, 1)]
    return torch.stack(corners, dim=1)


class DenseCnn(nn.Module):
    """The same function as `cnn`, for as long as its weights stay as they are."""

    @torch.no_grad()
    def __init__(self, cnn: QueueCnn) -> None:
        super().__init__()
        first, _, _, second, *_, hidden, _, last = cnn.layers
        self.within_range, device = cnn.within_range, cnn.cell_buffer.device
        self.stages: list[tuple[Tensor, Tensor]] = []
        # A linear map's matrix is what it makes of the identity.
        images = cnn.on_grid(torch.eye(cnn.n_inputs).to(device))
        for layer in (first, second):
            matrix = _by_window(nn.functional.conv2d(images, layer.weight, padding=1))
            pooled = matrix.shape[2:]
            bias = layer.bias[:, None, None].expand(pooled)
            self.stages.append((matrix.flatten(1).contiguous(), bias.flatten()))
            images = torch.eye(pooled.numel()).to(device).view(-1, *pooled)
        self.hidden, self.last = (
            (layer.bias.detach(), layer.weight.detach().T) for layer in (hidden, last)
        )

    def forward(self, inputs: Tensor) -> Tensor:
        values = self.within_range(inputs).log1p()
        for matrix, bias in self.stages:
            values = (values @ matrix).view(len(values), 4, -1).amax(dim=1).add_(bias).relu_()
        values = torch.addmm(self.hidden[0], values, self.hidden[1]).relu_()
        return torch.addmm(self.last[0], values, self.last[1])


def for_scoring(cnn: QueueCnn, most_jobs: float) -> nn.Module:
    """A copy that reads any state as one of at most `most_jobs`."""
    cnn = copy.deepcopy(cnn)
    cnn.most_jobs = most_jobs
    weights = cnn.get_parameter("layers.3.weight")
    if cnn.cell_buffer.numel() <= MOST_CELLS and weights.numel() <= MOST_WEIGHTS:
        return DenseCnn(cnn)
    return BandedCnn(cnn) if weights.is_cpu and band_weights(cnn) <= MOST_BAND_WEIGHTS else cnn
