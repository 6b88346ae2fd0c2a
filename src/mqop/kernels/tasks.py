"""Run a kernel's tasks on all threads."""

from collections.abc import Callable
from typing import Any

from mqop._base.jit import in_parallel

_GRAIN = 8


def run_tasks(function: Callable[..., None], count: int, cost: float, *arguments: Any) -> None:
    """Work as `in_parallel` does, for indices so costly that a range may hold just one."""

    def run(start: int, stop: int) -> None:
        function(start // _GRAIN, stop // _GRAIN, *arguments)

    in_parallel(run, _GRAIN * count, cost / _GRAIN)
