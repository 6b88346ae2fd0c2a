"""A first case file for a geometry."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mqop.geometry import Domain
from mqop.geometry.partition import BOUNDARY
from mqop.geometry.search.bvh import BoundingVolumeHierarchy

_SPEED, _DENSITY = 343.0, 1.204
_MOST_GROUPS = 60
_WAVE = '"exp(-1j*k*x)"'


def starter_case(domain: Domain, path: Path, options: Mapping[str, Any], hint: str) -> list[str]:
    """Return the lines of a case that any shape solves: a plane wave, too long to resonate.

    `options` are the ``scale``, ``inside`` and ``weld`` that the domain was read with.
    """
    scale, inside, weld = options["scale"], options["inside"], options["weld"]
    lines = [
        "# As it stands, this case sends a plane wave through the domain. For your own problem,",
        "# replace each dirichlet line with one of:",
        "#   neumann = 0          a rigid wall",
        "#   velocity = -0.001    a wall that moves, outward in m/s",
        "#   absorption = 0.2     a wall that absorbs this share of the sound",
        "#   impedance = 413      a wall with this impedance, in Pa s/m",
        "# A two-sided wall may also let sound through, with one of:",
        "#   transfer_impedance = 400",
        "#   perforate = { diameter = 0.003, thickness = 0.001, porosity = 0.1 }",
        "",
        "[geometry]",
        # Paths in a case are relative to it, and we cannot know where it will be saved.
        f"file = {_quoted(path.absolute().as_posix())}",
        *([f"scale = {scale!r}"] if scale != 1 else []),
        *([f"inside = {list(inside)!r}"] if inside is not None else []),
        *([f"weld = {weld!r}"] if weld is not None else []),
        *([f"# {hint}"] if hint else []),
        "",
        "[wave]",
        f"frequency = {float(f'{_SPEED / (2 * domain.diameter):.2g}')!r}  # Hz, or a list",
    ]
    chosen, covered = _separate_groups(domain)
    kinds = domain.face_kinds()
    for key in chosen:
        inner = (kinds[domain.group_faces(key)] != BOUNDARY).all()
        lines += ["", "[[boundary]]" + "  # a two-sided wall" * bool(inner), f"on = {_key(key)}"]
        lines += ["neumann = 0" if inner else f"dirichlet = {_WAVE}"]
    if not covered:
        lines += ["", "[[boundary]]  # the rest; select a part with, say, on = { x = 0 }"]
        lines += [f"dirichlet = {_WAVE}"]
    if len(domain.volumes) > 1:
        for key in _separate_volumes(domain):
            lines += ["", "[[medium]]  # air; for a porous one, give flow_resistivity alone"]
            lines += [f"on = {_key(key)}", f"speed = {_SPEED!r}", f"density = {_DENSITY!r}"]
    source, probe = _inner_points(domain)
    lines += ["", "# [[source]]", f"# at = {source}", "# strength = 1"]
    return [*lines, "", "[probes]", f"points = [{probe}]", "", "[solver]", "tol = 0.01"]


def _separate_groups(domain: Domain) -> tuple[list[str | int], bool]:
    """Return groups that share no face, small ones first, and whether they cover the boundary."""
    if domain.surface is None or len(domain.groups) > _MOST_GROUPS:
        return [], False
    chosen, taken = [], np.zeros(domain.face_count, bool)
    for key in sorted(domain.groups, key=lambda key: domain.groups[key].area):
        faces = domain.group_faces(key)
        if not (faces & taken).any():
            chosen.append(key)
            taken |= faces
    return chosen, bool(taken[: len(domain.surface.triangles)].all())


def _separate_volumes(domain: Domain) -> list[str | int]:
    """Return volume groups that share no cell, small ones first."""
    chosen: list[str | int] = []
    taken: set[int] = set()
    for key in sorted(domain.volumes, key=lambda key: domain.volumes[key].volume):
        if taken.isdisjoint(regions := domain.regions_of(key).tolist()):
            chosen.append(key)
            taken.update(regions)
    return chosen[:_MOST_GROUPS]


def _key(key: str | int) -> str:
    return _quoted(key) if isinstance(key, str) else str(key)


def _inner_points(domain: Domain) -> list[list[float]]:
    """Return two points well inside, with few digits."""
    points = domain.sample_interior(64, 0)
    depths = domain.distance(points)
    if domain.partition is not None:
        depths = np.abs(BoundingVolumeHierarchy(domain.all_faces()).nearest(points)[2])
    return [
        [round(value, 1 - int(np.floor(np.log10(depths[row])))) for value in points[row].tolist()]
        for row in np.argsort(-depths)[:2]
    ]


def _quoted(text: str) -> str:
    """Return a TOML string, in ASCII unless the output is UTF-8, as TOML must be."""
    utf8 = (sys.stdout.encoding or "utf-8").lower() == "utf-8"

    def spelled(letter: str) -> str:
        if letter in '"\\':
            return "\\" + letter
        if letter.isprintable() and (utf8 or letter.isascii()):
            return letter
        return f"\\u{ord(letter):04X}" if ord(letter) < 0x10000 else f"\\U{ord(letter):08X}"

    return '"' + "".join(map(spelled, text)) + '"'
