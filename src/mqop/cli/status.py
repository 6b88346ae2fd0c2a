"""Exit statuses, and what to say about an exception that ends a command."""

import traceback

from mqop._base.errors import InputError

SOLVED = 0
FAILED = 1
BAD_INPUT = 2
TOL_NOT_MET = 3
INTERRUPTED = 130
BROKEN_PIPE = 141


def explain(error: BaseException) -> tuple[int, str]:
    """Return the exit status and the message. Only a fault of mqop's own shows a traceback."""
    if isinstance(error, InputError):
        return BAD_INPUT, f"mqop: error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "mqop: interrupted"
    if isinstance(error, MemoryError):
        return FAILED, "mqop: error: out of memory. Set a lower `memory` under [solver]."
    if isinstance(error, OSError):
        return FAILED, f"mqop: error: {error}"
    return FAILED, "".join(traceback.format_exception(error)).rstrip()
