"""Spare Numba the optimising of a kernel again for every caller above it.

Numba optimises each function together with all that it calls, and turns the lot into machine code. Only the
entry point's copy is ever run, so inner kernels can stop at unoptimised, unlinked LLVM IR. Without this, the
first run's compile, of a minute or more, takes at least 1.9 times as long.

That leans on Numba's internals: only the version that was tested imports this module.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        # The JIT gets only the variable in which Numba stores the function's globals.
        self._finalized = True
        self._own = super()._get_module_for_linking()
        lines = [str(value) for value in self._own.global_variables if "NumbaEnv" in value.name]
        self._final_module = binding.parse_assembly("\n".join(lines))
        self._finalized = False
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """This kernel with all that it calls. Callers come first, since LLVM links only what is called."""
        whole = self._own.clone()
        for library in list(_callees_first(self, {}))[-2::-1]:
            own = library._own if isinstance(library, _LinkOnlyLibrary) else library._get_module_for_linking()
            whole.link_in(own, preserve=True)
        return whole


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _LinkOnlyLibrary) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


class LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
