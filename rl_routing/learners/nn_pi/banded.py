"""The CNN on a tall and narrow grid, for scoring on the CPU.

A convolution is one matrix, which takes three rows of the grid to one. PyTorch's own spends more
time on laying out so narrow an image than on its arithmetic.
"""

import torch
from torch import Tensor, nn

from rl_routing.learners.nn_pi.cnn import QueueCnn

CELLS_IN_CACHE = 9000  # states × cells; the products of a larger batch fall out of it


def band_weights(cnn: QueueCnn) -> int:
    """Of the second convolution's matrix."""
    pooled_width = (cnn.cell_buffer.shape[1] + 1) // 2
    return cnn.get_parameter("layers.3.weight").numel() // 3 * pooled_width**2


def _band(layer: nn.Conv2d, width: int) -> Tensor:
    """From three rows of [columns, channels] to the even columns of one, and then its odd ones."""
    rows = torch.eye(3 * width * layer.in_channels).view(-1, 3, width, layer.in_channels)
    row = nn.functional.conv2d(rows.permute(0, 3, 1, 2), layer.weight, padding=(0, 1))
    columns = row[:, :, 0].transpose(1, 2)
    return torch.cat([columns[:, 0::2], columns[:, 1::2]], dim=1).flatten(1)


def _larger(even: Tensor, odd: Tensor, dim: int) -> Tensor:
    """In place. The last of `even` may have no partner."""
    paired = even.narrow(dim, 0, odd.shape[dim])
    torch.maximum(paired, odd, out=paired)
    return even


class BandedCnn(nn.Module):
    """The same function as `cnn`, for as long as its weights stay as they are."""

    @torch.no_grad()
    def __init__(self, cnn: QueueCnn) -> None:
        super().__init__()
        first, _, _, second, *_, hidden, _, last = cnn.layers
        self.within_range, self.on_grid = cnn.within_range, cnn.on_grid
        self.states_in_cache = CELLS_IN_CACHE // cnn.cell_buffer.numel() + 1
        width = cnn.cell_buffer.shape[1]
        self.stages: list[tuple[Tensor, Tensor]] = []
        for layer in (first, second):
            matrix, width = _band(layer, width), (width + 1) // 2
            self.stages.append((matrix, layer.bias.repeat(width)))
        by_channel = hidden.weight.T.unflatten(0, (second.out_channels, -1))
        self.hidden = hidden.bias.detach(), by_channel.transpose(0, 1).flatten(0, 1).detach()
        self.last = last.bias.detach(), last.weight.detach().T

    def _pooled(self, image: Tensor) -> Tensor:
        for matrix, bias in self.stages:
            size = image.shape[2]
            bands = nn.functional.pad(image.flatten(1), (size, size)).unfold(1, 3 * size, size)
            rows = bands.contiguous() @ matrix
            rows = _larger(rows[:, 0::2], rows[:, 1::2], dim=1)
            rows = _larger(rows[:, :, : len(bias)], rows[:, :, len(bias) :], dim=2)
            image = (rows + bias).relu_()
        return image.flatten(1)

    def forward(self, inputs: Tensor) -> Tensor:
        images = self.on_grid(self.within_range(inputs).log1p())[:, 0]
        values = torch.cat([self._pooled(part) for part in images.split(self.states_in_cache)])
        values = torch.addmm(self.hidden[0], values, self.hidden[1]).relu_()
        return torch.addmm(self.last[0], values, self.last[1])
