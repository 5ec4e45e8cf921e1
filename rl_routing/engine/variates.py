"""Random variates for compiled code. A generator is one word, advanced by SplitMix64."""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.memory import bits_of, shifted, view
from rl_routing.support.arrays import Integers, Reals, UInt64s

GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)

# The ziggurat of Marsaglia and Tsang (2000): 256 layers of equal area under exp(−x).
LAYERS = 256
TAIL_START = 7.69711747013105


def _layer_widths() -> Reals:
    area = (TAIL_START + 1) * math.exp(-TAIL_START)
    widths = [TAIL_START + 1, TAIL_START]
    while len(widths) < LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


WIDTH = _layer_widths()
HEIGHT = np.exp(-WIDTH)


@inlined
def scramble(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _next_word(generator: UInt64s) -> np.uint64:
    generator[0] += GOLDEN_STEP
    return scramble(generator[0])


@inlined
def _unit(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(generator: UInt64s) -> float:
    """The next uniform variate on [0, 1)."""
    return _unit(_next_word(generator))


@inlined
def uniform_at(generator: UInt64s, position: int) -> float:
    """The variate at a position in the sequence. Asking again gives the same one."""
    return _unit(scramble(generator[0] + GOLDEN_STEP * np.uint64(position)))


@inlined
def another_uniform(draw: float, position: int) -> float:
    """A further uniform variate from a rule's one draw, a different one for each position."""
    return _unit(scramble(np.uint64(bits_of(draw)) + GOLDEN_STEP * np.uint64(position + 1)))


@inlined
def exponential(generator: UInt64s) -> float:
    """The next exponential variate with mean 1."""
    offset = 0.0
    while True:
        word = _next_word(generator)
        layer = np.int64(word & np.uint64(LAYERS - 1))
        x = _unit(word) * WIDTH[layer]
        if x < WIDTH[layer + 1]:
            return offset + x
        if layer == 0:
            offset += TAIL_START  # the tail is again exponential
            continue
        height = HEIGHT[layer] + uniform(generator) * (HEIGHT[layer + 1] - HEIGHT[layer])
        if height < math.exp(-x):
            return offset + x


@inlined
def _normal(generator: UInt64s) -> float:
    radius = math.sqrt(2 * exponential(generator))
    return radius * math.cos(2 * math.pi * uniform(generator))


@inlined
def _gamma(generator: UInt64s, shape: float) -> float:
    """A gamma variate, by Marsaglia and Tsang (2000). A shape below 1 is raised and scaled back."""
    boost = 1.0
    if shape < 1:
        boost = math.exp(-exponential(generator) / shape)
        shape += 1
    d = shape - 1 / 3
    while True:
        normal = _normal(generator)
        root = 1 + normal / math.sqrt(9 * d)
        cube = root * root * root
        if cube > 0:
            log_uniform = -exponential(generator)
            if log_uniform < normal * normal / 2 + d * (1 - cube + math.log(cube)):
                return boost * d * cube


@inlined
def draw_from_cumulative(cumulative: Reals, start: int, stop: int, draw: float) -> int:
    """The first index whose cumulative probability is above `draw`, by branch-free bisection."""
    size = stop - start
    while size > 1:
        half = size >> 1
        start += half * (cumulative[start + half - 1] <= draw)
        size -= half
    return start


KINDS = "lognormal", "hyperexponential", "empirical", "uniform", "triangular", "normal", "weibull"
LOGNORMAL, HYPEREXPONENTIAL, EMPIRICAL, UNIFORM, TRIANGULAR, NORMAL, WEIBULL = range(len(KINDS))


class Shapes(NamedTuple):
    """The distributions beyond the gamma family, each with a mean of 1."""

    kind: Integers
    start: Integers  # of each one's part of `values` and `cumulative`
    values: Reals  # a log-normal's σ, a mixture's means, the samples, or as in `_of_parameters`
    cumulative: Reals  # of a mixture's probabilities


@called
def _of_parameters(generator: UInt64s, kind: int, values: Reals) -> float:
    """`values` are low, any mode and high; a normal's mean and sd; Weibull's scale and power."""
    if kind == WEIBULL:
        return values[0] * exponential(generator) ** values[1]
    if kind == NORMAL:
        time = -1.0
        while time < 0:
            time = values[0] + values[1] * _normal(generator)
        return time
    draw = uniform(generator)
    if kind == UNIFORM:
        return values[0] + draw * (values[1] - values[0])
    low, mode, high = values[0], values[1], values[2]
    if draw * (high - low) < mode - low:
        return low + math.sqrt(draw * (high - low) * (mode - low))
    return high - math.sqrt((1 - draw) * (high - low) * (high - mode))


@inlined
def _shaped(generator: UInt64s, shapes: Shapes, number: int) -> float:
    start, stop = shapes.start[number], shapes.start[number + 1]
    if shapes.kind[number] == LOGNORMAL:
        sigma = shapes.values[start]
        return math.exp(sigma * (_normal(generator) - sigma / 2))
    if shapes.kind[number] == EMPIRICAL:
        return shapes.values[start + int(uniform(generator) * (stop - start))]
    if shapes.kind[number] != HYPEREXPONENTIAL:
        return _of_parameters(generator, shapes.kind[number], shifted(shapes.values, start))
    part = draw_from_cumulative(shapes.cumulative, start, stop, uniform(generator))
    return shapes.values[part] * exponential(generator)


@inlined
def draw_time(generator: UInt64s, mean: float, shape: float, shapes: int) -> float:
    """A time with this mean. `shape` is a gamma's scv, or −1 − a number among the `Shapes`."""
    if shape == 1:
        return mean * exponential(generator)
    if shape < 0:
        return mean * _shaped(generator, view(shapes, Shapes), int(-1 - shape))
    if shape < 1e-12:
        return mean
    return mean * shape * _gamma(generator, 1 / shape)
