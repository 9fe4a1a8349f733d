"""Compiling the pieces of a kernel only as far as the kernel needs them.

numba optimises each function together with all that it calls, and makes machine code of it. But a piece is
never run by itself: it is linked into a kernel, where the same work is done again.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PieceLibrary(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Only the variables are loaded in which numba notes each function's environment."""
        code: Any = self._final_module
        variables = [str(variable) for variable in code.global_variables if "NumbaEnv" in variable.name]
        self._final_module: Any = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class PieceCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _PieceLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
