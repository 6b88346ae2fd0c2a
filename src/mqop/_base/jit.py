"""Compile numba kernels, with a disk cache that cannot go stale.

numba checks only a kernel's own file, and not the functions and constants that it takes from
others. So the name under which a kernel is cached holds a hash of all the source that its module
imports, directly or not.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from mqop._base.compiler import InnerCompiler, InnerDispatcher, KernelCompiler
from mqop._base.errors import InputError

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (mqop[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS: Any = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _OptionalCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba's own method first imports its whole compiler, which cached code does not need.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a truncated pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index, which may still be damaged
            super().save_overload(sig, data)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `numba.njit` without the GIL, cached on disk wherever a folder is writable."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return _refuse
        function.__qualname__ += f"_{source_digest(function.__module__)}"
        compiled = numba.jit(pipeline_class=KernelCompiler, **_OPTIONS | options)(function)
        with suppress(RuntimeError, OSError):  # no folder is writable
            compiled._cache = _OptionalCache(function)  # noqa: SLF001  numba has no public hook
        return compiled

    return compile_lazily


def inner(*, fastmath: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function, which is compiled and cached as a part of each of them.

    That is much quicker than compiling a `kernel`. Called from Python, it stays plain Python.
    """

    def declare(function: Any) -> Any:
        function.dispatcher = InnerDispatcher(
            function, targetoptions=_OPTIONS | {"fastmath": fastmath}, pipeline_class=InnerCompiler
        )
        function._numba_type_ = numba.typeof(function.dispatcher)
        return function

    return declare


def _refuse(*_: object, **__: object) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but mqop's kernels are vector instructions that cannot run as "
        "plain Python. Unset it, or set it to 0."
    )


@cache
def source_digest(module: str) -> str:
    """Hash the source of a module of mqop, and of all those on which it depends."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source(name)
            for package, members in _IMPORT.findall(sources[name]):
                inner = (package + b"." + member for member in re.findall(rb"\w+", members))
                waiting += [other.decode() for other in (package, *inner)]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    """Return a module's text, or nothing if the name is not that of a module."""
    stem = _ROOT.joinpath(*module.split("."))
    files = [stem.with_suffix(".py"), stem / "__init__.py"]
    return b"".join(file.read_bytes() for file in files if file.is_file())
