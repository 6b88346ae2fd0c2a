"""The ``mqop`` command. Nothing heavy is imported until a subcommand runs."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from mqop.cli.arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parse(argv)

    from mqop.cli import notices, progress, ranks, status

    arguments.comm = None
    try:
        if arguments.command == "solve":
            arguments.comm = ranks.join()
        load = _import_for_good if argv is None else import_module
        command = load(f"mqop.cli.{arguments.command}")
        first = arguments.comm is None or arguments.comm.rank == 0
        if first and argv is None:
            progress.show_compiling()
        with notices.input_warnings(printed=first) as arguments.warnings:
            code: int = command.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ranks.fail(arguments.comm, status.BROKEN_PIPE, "")
    except (Exception, KeyboardInterrupt) as error:
        return ranks.fail(arguments.comm, *status.explain(error))
    return code


def _import_for_good(name: str) -> ModuleType:
    """Import a module, and spare the collector its search of all that numba and SciPy create.

    That search, while they load and again at exit, would take a fifth of a short run.
    """
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
