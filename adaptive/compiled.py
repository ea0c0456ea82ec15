"""How kernels are compiled and where their machine code is kept.

Kernels allocate nothing: the caller hands them every array. That lets Numba leave out reference
counting, which would otherwise cost more than the arithmetic. Fast-math is off, so the order of
operations is the same on every processor.
"""

import hashlib
import math
import os
import tempfile
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from adaptive.linking import InnerCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INNER = _OPTIONS | {"no_cfunc_wrapper": True, "pipeline_class": InnerCompiler}
_SIGNS_OF_COMPILED_CODE = (b"kernel\n", b"kernel_for", b"(NamedTuple)", b"Record)", b"class Record:", b"lower_builtin")
_VERSIONS: dict[object, dict[object, Callable[..., Any]]] = {}


def kernel(function: Function) -> Function:
    """Compiled when another kernel calls it; plain Python when Python does."""
    return cast(Function, register_jitable(**_INNER)(function))


def inline_kernel(function: Function) -> Function:
    """A kernel in an inner loop, where passing its arguments would cost as much as running it."""
    return cast(Function, register_jitable(**_INNER, forceinline=True)(function))


def spliced_kernel(function: Function) -> Function:
    """A kernel with one caller and much code below it, which would be optimised once more if it stood alone.

    After splicing, Numba deletes as dead the stores to anything that it or its caller unpacked from an argument.
    """
    return cast(Function, register_jitable(**_INNER, inline="always")(function))


def entry_kernel(function: Function) -> Function:
    """A kernel for Python to call: cached on disk, and run without the interpreter lock."""
    folder = _cache_folder()
    # Numba reads this setting as it decorates; other code in the process keeps its own.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def generic_kernel(declared: Function) -> Function:
    """A job that has a kernel for each type of its first argument. The choice is made when it is compiled."""
    versions: dict[object, Callable[..., Any]] = {}

    @wraps(declared)
    def generic(*arguments: Any) -> Any:
        return versions[_type_key(numba.typeof(arguments[0]))](*arguments)

    choose = overload(generic, _INNER | {"forceinline": True}, strict=False)
    choose(lambda *types: versions[_type_key(types[0])])
    _VERSIONS[generic] = versions
    return cast(Function, generic)


def kernel_for(generic: Callable[..., Any], first: type) -> Callable[[Function], Function]:
    """The version of a generic kernel for a named tuple, a record or an array."""

    def register(function: Function) -> Function:
        _VERSIONS[generic][first._dtype.names if hasattr(first, "_dtype") else first] = function
        return function

    return register


def _type_key(of: Any) -> object:
    if isinstance(of, numba.types.Record):
        return tuple(name for name, _ in of.members)
    return np.ndarray if isinstance(of, numba.types.Array) else of.instance_class


def sqrt(value: float) -> float:
    """In a kernel this is one instruction, where `math.sqrt` is a call that empties the registers."""
    return math.sqrt(value)


@type_callable(sqrt)  # type: ignore[untyped-decorator]
def _type_of_sqrt(_: Any) -> Any:
    return lambda value: numba.float64(numba.float64)


@lower_builtin(sqrt, numba.float64)  # type: ignore[untyped-decorator]
def _lower_sqrt(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [arguments[0].type]), arguments)


@cache
def _cache_folder() -> str | None:
    """A writable folder for this exact source, or None to compile afresh in each process."""
    homes = [os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("adaptive-dose-finding")]
    for home in filter(None, homes):
        folder = Path(home) / f"{source_digest()}-numba-{numba.__version__}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


@cache
def source_digest() -> str:
    """Of all compiled code. Numba notices a change only in a cached function's own file, not in what it calls."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes().replace(b"\r\n", b"\n")
        if any(sign in source for sign in _SIGNS_OF_COMPILED_CODE):
            digest.update(source)
    return digest.hexdigest()[:16]


def on_first_compilation(announce: Callable[[bool], None]) -> None:
    """Call `announce(will_be_cached)` once, if and when a kernel has to be compiled."""

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, started: Any) -> None:
            is_ours = str(started.data["dispatcher"].py_func.__module__).startswith("adaptive.")
            if is_ours and not self.announced:
                self.announced = True
                announce(_cache_folder() is not None)

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Announcer())
