"""The decorators that compile a function with Numba."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.core.ccallback import CFunc

from rl_routing.engine import checked
from rl_routing.engine.cache import cache_of
from rl_routing.engine.pipeline import PartCompiler
from rl_routing.support.interrupts import raise_if_interrupted

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy"}
KERNEL_OPTIONS = {"no_cfunc_wrapper": True, **OPTIONS}
PART_OPTIONS = {"no_cpython_wrapper": True, "_nrt": False, **KERNEL_OPTIONS}


def compiled(function: Function) -> Function:
    """Compile a kernel, which Python calls. It releases the GIL, so threads can share its work."""
    if checked.ENABLED:
        return cast(Function, checked.kernel(function))
    kernel = numba.njit(nogil=True, **KERNEL_OPTIONS)(function)
    kernel._cache = cache_of(function)
    return cast(Function, kernel)


def _part(function: Function, **options: Any) -> Function:
    if checked.ENABLED:
        return cast(Function, checked.part(function))
    part = numba.njit(pipeline_class=PartCompiler, **PART_OPTIONS, **options)(function)
    template = part.get_call_template  # it would compile anew for each constant that it is given
    part.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return cast(Function, part)


def inlined(function: Function) -> Function:
    """Compile a part of kernels, which only compiled code calls and which cannot allocate."""
    return _part(function, forceinline=True)


def called(function: Function) -> Function:
    """Compile a large part once, where `inlined` would copy it into each of its callers."""
    return _part(function)


def at_address(
    function: Callable[..., Any], signature: Any, wraps: Callable[..., Any]
) -> tuple[int, Any]:
    """The address at which kernels call a function, and what must be kept while they do.

    It is named and cached as the function that it `wraps`, so that no two wrappers are confused.
    """
    if checked.ENABLED:
        return id(function), checked.place(id(function), function)
    function.__module__, function.__qualname__ = wraps.__module__, f"{wraps.__qualname__}_entry"
    callback: Any = CFunc(function, (signature.args, signature.return_type), {}, dict(OPTIONS))
    callback._cache = cache_of(wraps)
    callback.compile()
    return int(callback.address), callback


class _AnnounceCompilation(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.announced and module.startswith("rl_routing"):
            self.announced = True
            log.info(
                "Compiling for this machine, on first use only. That takes about 10 s for a fixed "
                "policy, and 20 to 40 s for td_pi or ppo."
            )

    def on_end(self, ended: Any) -> None:
        raise_if_interrupted()  # a signal that came during a call from LLVM was swallowed there


event.register("numba:compile", _AnnounceCompilation())
