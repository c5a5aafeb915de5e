"""Spare Numba the optimising of a kernel again for every caller above it.

Numba optimises each function together with all that it calls, and turns the lot into machine code. Only the
entry point's copy is ever run, so inner kernels can stop at unoptimised LLVM IR. That leans on Numba's
internals: it is done on the versions that it was tested with, and any other compiles in the usual way.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

TESTED = {(0, 68)}


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to the entry point."""

    def _finalize_final_module(self) -> None:
        # Callers link to the IR. The JIT gets only the variable in which Numba stores the function's globals.
        self._finalized = True
        module = self._get_module_for_linking()
        lines = [str(value) for value in module.global_variables if "NumbaEnv" in value.name]
        self._final_module = binding.parse_assembly("\n".join(lines))
        self._finalized = False
        super()._finalize_final_module()


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def inner_pipeline() -> type[Compiler]:
    return _LinkOnlyCompiler if tuple(numba.version_info[:2]) in TESTED else Compiler
