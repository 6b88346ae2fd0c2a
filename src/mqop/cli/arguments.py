"""The arguments of every subcommand."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from mqop import __version__


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command line, or exit with status 2."""
    parser = argparse.ArgumentParser(
        prog="mqop",
        description="Solve the 3D Helmholtz equation, with a checked error.",
        epilog="Exit status: 0 solved, 2 bad input, 3 results written but tol not met.",
    )
    parser.add_argument("--version", action="version", version=f"mqop {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=description, allow_abbrev=False)

    _solve(command("solve", "solve a case file and write its probes, report, field and plots"))
    _modes(command("modes", "find the natural frequencies and modes of a case file or a mesh"))
    _inspect(command("inspect", "show a mesh's size, volume, groups, sharp edges and repairs"))
    _paper(command("paper", "run the paper's experiments and show its tables beside mqop's"))
    return parser.parse_args(argv)


def _solve(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A stopped run resumes when the same command is given again."
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    _results(parser)
    parser.add_argument("--check", action="store_true", help="check the case and do not solve it")
    parser.add_argument("--fresh", action="store_true", help="do not reuse solutions saved in DIR")


def _modes(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A mesh gets rigid walls. A case keeps its walls, without their losses."
    parser.add_argument("input", type=Path, metavar="INPUT", help="a TOML case file, or a mesh")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--count", type=int, metavar="N", help="the lowest N modes (default: 10)")
    extent.add_argument("--below", type=float, metavar="HZ", help="all modes below this frequency")
    parser.add_argument(
        "--tol", type=float, help="the relative error of the frequencies (default: 0.001)"
    )
    parser.add_argument("--speed", type=float, metavar="C", help="of sound, in m/s (default: 343)")
    parser.add_argument("--memory", metavar="SIZE", help="the most that it may hold, such as 2GB")
    _reading(parser, scale=None)
    _results(parser)


def _inspect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="MESH", help="a mesh, surface or point cloud")
    _reading(parser, scale=1.0)
    parser.add_argument("--case", action="store_true", help="print a starter case file")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="save a picture of the groups")


def _paper(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="run the small rows only")
    _folder(parser, "results/paper", "the tables and plots")


def _reading(parser: argparse.ArgumentParser, scale: float | None) -> None:
    parser.add_argument(
        "--scale",
        type=float,
        default=scale,
        metavar="S",
        help="multiply the coordinates by S: 0.001 turns millimetres into metres",
    )
    parser.add_argument(
        "--inside",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="take the connected air around this point, in scaled coordinates, as the domain",
    )
    parser.add_argument(
        "--weld",
        type=float,
        metavar="D",
        help="close gaps up to D wide, after scaling; 0 keeps coincident nodes apart",
    )


def _results(parser: argparse.ArgumentParser) -> None:
    _folder(parser, "results", "the results")
    parser.add_argument("--no-field", dest="field", action="store_false", help="write no VTU files")
    parser.add_argument("--no-plots", dest="plots", action="store_false", help="draw no plots")


def _folder(parser: argparse.ArgumentParser, default: str, contents: str) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(default),
        metavar="DIR",
        help=f"the folder for {contents} (default: %(default)s)",
    )
