"""numba's compiler, without the work that mqop's kernels do not need.

numba optimizes each function, wraps it for Python and turns it into machine code. It then does the
same again within every caller. An inner function stops before all that, and is finished only as a
part of the kernels that call it. Nothing here changes how numba compiles other code.
"""

import gc
import logging
import operator
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import CodeType
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import AnnotateTypes, NopythonRewrites
from numba.core.types import unliteral
from numba.core.untyped_passes import InlineClosureLikes
from numba.core.utils import OPERATORS_TO_BUILTINS

_OPERATORS = {*OPERATORS_TO_BUILTINS, operator.getitem, operator.setitem}
_SIGNATURES: dict[tuple[Any, ...], Any] = {}

_log = logging.getLogger("mqop.compiler")


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Leave the wrapper for Python unoptimized. It only unpacks the arguments."""
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout
        if module.name != "wrapper":
            super()._optimize_functions(_Definitions(module))


class _Definitions:
    """An LLVM module that hides its declarations, for each of which numba builds an optimizer."""

    def __init__(self, module: Any) -> None:
        self._whole = module
        self.functions = [function for function in module.functions if not function.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)


class _InnerLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LoopCompiler(Compiler):
    def define_pipelines(self) -> Any:
        """Leave out the passes for listings, array expressions and closures that do not exist."""
        (pipeline,) = super().define_pipelines()
        closures = any(isinstance(part, CodeType) for part in self.state.func_id.code.co_consts)
        idle = [AnnotateTypes, NopythonRewrites] + [InlineClosureLikes] * (not closures)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in idle]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_LoopCompiler):
    """Compiles a function that Python calls, and logs when it starts and ends."""

    def compile_extra(self, func: Any) -> Any:
        name = f"{func.__module__}.{func.__name__}"
        self.state.library = _Library(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        collecting, start = gc.isenabled(), time.perf_counter()
        _log.info("Compiling %s", name)
        gc.disable()  # its searches among the compiler's objects would take a tenth of the time
        try:
            with _remembered_operators(self.state.typingctx):
                return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
            _log.debug("Compiled %s in %.2f s", name, time.perf_counter() - start)


class InnerCompiler(_LoopCompiler):
    """Compiles a function that only kernels call."""

    def define_pipelines(self) -> Any:
        # numba has noted the flags by now. It compiles its own library anew for each set of them.
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()

    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _InnerLibrary(context.codegen(), func.__name__)
        result = super().compile_extra(func)
        context.insert_user_function(result.fndesc, result.fndesc, [result.library])
        return result._replace(entry_point=result.fndesc)


class InnerDispatcher(CPUDispatcher):
    """Holds the compiled forms of a function that only kernels call."""

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres  # with no entry for Python

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Take a literal argument as any other number, so that it compiles nothing anew."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


@contextmanager
def _remembered_operators(context: Any) -> Iterator[None]:
    """Type an operation such as ``float + int`` once. numba tries dozens of rules at every use."""
    kinds = {context.resolve_value_type(function) for function in _OPERATORS}
    kinds = {kind for kind in kinds if "get_call_type" not in vars(kind)}  # kernels can nest
    for kind in kinds:
        kind.get_call_type = partial(_signature, kind)
    try:
        yield
    finally:
        for kind in kinds:
            del kind.get_call_type


def _signature(kind: Any, context: Any, args: Any, kws: Any) -> Any:
    if (found := _SIGNATURES.get((kind, *args))) is None:
        found = type(kind).get_call_type(kind, context, args, kws)
        if kind.get_impl_key(found) is kind.typing_key:  # built in, so no flag can change it
            _SIGNATURES[kind, *args] = found
    return found
