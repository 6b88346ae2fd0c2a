"""Read a case file for its modes."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mqop.geometry import Domain
from mqop.io.case.boundary import read_boundary, read_media
from mqop.io.case.geometry import read_geometry
from mqop.io.case.reading import read_tables
from mqop.io.case.solver import read_mode_options, read_options
from mqop.io.case.values import Values
from mqop.io.case.wave import WAVE_KEYS, read_medium
from mqop.model import Medium
from mqop.model.conditions import Neumann

DEFAULT_TOL = 1e-3


@dataclass(frozen=True)
class ModeCase:
    """A domain with the keywords of `modes`. `notes` say which losses were left out."""

    title: str
    domain: Domain
    options: dict[str, Any]
    inputs: tuple[Path, ...]
    scale_hint: str
    notes: list[str] = field(default_factory=list)


def read_mode_case(path: str | os.PathLike[str]) -> ModeCase:
    """Read the geometry, walls, media and [modes] table of a case, and leave out all loss."""
    root, tables = read_tables(path, "geometry")
    values = Values([root.file])
    solver = read_options(tables["solver"]) if "solver" in tables else {}
    options: dict[str, Any] = {key: solver[key] for key in ("memory", "seed") if key in solver}
    # A tol that suits a field is coarse for a frequency, so it can only tighten the default.
    options["tol"] = min(solver.get("tol", DEFAULT_TOL), DEFAULT_TOL)
    if "modes" in tables:
        options |= read_mode_options(tables["modes"])
    if "wave" in tables:
        medium = read_medium(tables["wave"].table(WAVE_KEYS), values)
        options |= {key: value if callable(value) else value.real for key, value in medium.items()}
    domain, hint = read_geometry(tables["geometry"], values.files)
    notes = []
    if "boundary" in tables:
        with root.blamed():
            boundary = read_boundary(tables["boundary"], domain, values)
        options["boundary"] = {key: wall.undamped() or Neumann(0) for key, wall in boundary.items()}
        if not all(wall.undamped() for wall in boundary.values()):
            notes.append("Modes are undamped, so the walls that absorb are taken as rigid.")
    if "medium" in tables:
        media = read_media(tables["medium"], domain, values)
        options["media"] = {key: medium for key, medium in media.items() if _is_plain(medium)}
        if len(options["media"]) < len(media):
            notes.append(
                "Modes are undamped, so the media that absorb or that change with frequency are "
                "taken as the surrounding fluid."
            )
    title = str(tables["title"].value) if "title" in tables else ""
    return ModeCase(title, domain, options, tuple(values.files), hint, notes)


def _is_plain(medium: object) -> bool:
    return isinstance(medium, Medium) and {type(medium.speed), type(medium.density)} == {float}
