"""When to ask a policy function again, to see that it gives the same answer.

The simulator keeps a state's first answer, so a function that draws its own random numbers would
be scored as some other policy. Asking everything twice would double the cost. So a few calls are
repeated, and every call during which a random generator moved. That a generator moved proves
nothing by itself: an ε-greedy function still draws when ε is 0.
"""

import ctypes
import random
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator

from rl_routing.support.arrays import PolicyFunction

FIRST_CALLS, THEN_EVERY = 32, 16
# A draw may change the answer only rarely, so a call that drew is repeated often, for a while.
REPEATS_AFTER_A_DRAW, PATIENCE_SECONDS = 64, 0.1
SEARCH_DEPTH = 3
MERSENNE_BYTES = 4 * (624 + 1)  # its words, and its place among them


def _held_by(holder: Any) -> list[Any]:
    if isinstance(holder, partial):
        return [holder.func, *holder.args, *holder.keywords.values()]
    if isinstance(holder, MethodType):
        return [holder.__self__, holder.__func__]
    if isinstance(holder, FunctionType):
        held = [holder.__globals__.get(name) for name in holder.__code__.co_names]
        for cell in holder.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                held.append(cell.cell_contents)
        return [*held, *(holder.__defaults__ or ())]
    if isinstance(holder, ModuleType | type):
        return []
    return list(getattr(holder, "__dict__", {}).values())


def _own_generators(function: PolicyFunction) -> list[Any]:
    reached = level = {id(function): function}
    for _ in range(SEARCH_DEPTH):
        level = {id(held): held for holder in level.values() for held in _held_by(holder)}
        reached = reached | level
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    return [found for found in reached.values() if issubclass(type(found), kinds)]


def _position(generator: Any) -> Any:
    """Something that changes with every draw."""
    if isinstance(generator, random.SystemRandom):
        return object()
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.Generator):
        return _position(generator.bit_generator)
    if isinstance(generator, np.random.RandomState):
        return _position(generator._bit_generator)
    if isinstance(generator, np.random.MT19937):  # its `state` takes longer than many a policy
        return ctypes.string_at(generator.ctypes.state_address, MERSENNE_BYTES)
    if isinstance(generator, np.random.BitGenerator):
        return repr(generator.state)
    return generator.get_state().numpy().tobytes()


class Repeats:
    """The schedule by which calls of one policy function are repeated."""

    def __init__(self, function: PolicyFunction) -> None:
        self.generators = [get_bit_generator(), *_own_generators(function)]
        if torch := sys.modules.get("torch"):
            self.generators.append(torch.default_generator)
        self.calls, self.patience, self.positions = 0, PATIENCE_SECONDS, self._positions()

    def _positions(self) -> list[Any]:
        return [random.getstate(), *map(_position, self.generators)]

    def after_call(self) -> Iterator[None]:
        """Yield once for each time that the call just made should be repeated."""
        self.calls += 1
        if self._positions() != self.positions:
            started = time.perf_counter()
            for _ in range(REPEATS_AFTER_A_DRAW):
                yield
                if time.perf_counter() - started > self.patience:
                    break
            self.patience -= time.perf_counter() - started
            self.positions = self._positions()
        elif self.calls <= FIRST_CALLS or self.calls % THEN_EVERY == 0:
            yield
