"""Numba's steps for a part of a kernel, without those that only cost time there.

By itself Numba optimises every function and makes machine code of it, and does both again within
each of its callers. A part is never called from Python, so its kernel alone needs either.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# For what no part uses: `with`, closures, literal arguments, and Numba's own inlining.
NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)


class _PartLibrary(JITCodeLibrary):
    """A part's LLVM code, which is only kept to be linked into kernels."""

    @property
    def codegen(self) -> Any:
        # Once the code is final, Numba would write into its machine code.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class PartCompiler(Compiler):
    """The pipeline of a part."""

    def define_pipelines(self) -> list[Any]:
        """Numba's own pipeline, less the needless passes, and into a library of its own kind."""
        state = self.state
        state.library = _PartLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]
