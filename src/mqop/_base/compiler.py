"""numba's compiler, without the work that mqop's kernels do not need.

numba optimizes each function, wraps it for Python and turns it into machine code. It then does the
same again within every caller. An inner function stops before all that, and is finished only as a
part of the kernels that call it.
"""

import gc
import logging
import time
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_LOG = logging.getLogger("mqop.compiler")


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Pass over declarations, for each of which numba would set up a whole optimizer."""
        module.data_layout = self._final_module.data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))


class _InnerLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    """Compiles a function that Python calls, and logs when it starts and ends."""

    def compile_extra(self, func: Any) -> Any:
        name = f"{func.__module__}.{func.__name__}"
        self.state.library = _Library(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        collecting, start = gc.isenabled(), time.perf_counter()
        _LOG.info("Compiling %s", name)
        gc.disable()  # its searches among the compiler's objects would take a tenth of the time
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
            _LOG.debug("Compiled %s in %.2f s", name, time.perf_counter() - start)


class InnerCompiler(Compiler):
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
