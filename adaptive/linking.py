"""Numba optimises each function, with all that it calls, and turns that into machine code, even if only other compiled
code will call it. For kernels many calls deep, that is over half the wait. Here they are left for their entry kernel.

This reaches into Numba. With a version that lacks what it uses, kernels are compiled the usual way.
"""

from typing import Any

from numba.core import codegen, compiler

_USED = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals", "codegen")


class _WithoutMachineCode:
    """Numba would give the function's machine code a pointer to Python objects, and kernels use none."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def set_env(self, *_: Any) -> None:
        pass


class _ForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    """For a function that Python never calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        usual = self.state.targetctx.codegen()
        if self.state.library is None and all(hasattr(codegen.JITCodeLibrary, name) for name in _USED):
            self.state.library = _ForLinking(usual, "kernel")
