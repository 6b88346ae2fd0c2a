"""The ``mqop`` command. Nothing heavy is imported until a subcommand runs."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mqop.cli.arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parse(argv)

    from mqop.cli import ranks, status

    arguments.comm = None
    try:
        if arguments.command == "solve":
            arguments.comm = ranks.join()
        code: int = import_module(f"mqop.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ranks.fail(arguments.comm, status.BROKEN_PIPE, "")
    except (Exception, KeyboardInterrupt) as error:
        return ranks.fail(arguments.comm, *status.explain(error))
    return code
