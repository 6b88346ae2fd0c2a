"""Read a case file for its modes."""

import os
from dataclasses import dataclass, field
from functools import partial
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
from mqop.model.media import Fluid
from mqop.model.tuning import OwnMedium
from mqop.model.undamped import Undamped, notes_on
from mqop.model.walls import Walls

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
    notes: list[str] = []
    if "wave" in tables:
        medium = read_medium(tables["wave"].table(WAVE_KEYS), values)
        options |= {key: value if callable(value) else value.real for key, value in medium.items()}
        if any(not callable(value) and value.imag for value in medium.values()):
            notes.append("Modes are undamped, so the loss in the speed or the density is left out.")
    domain, hint = read_geometry(tables["geometry"], values.files)
    if "boundary" in tables:
        with root.blamed():
            boundary = read_boundary(tables["boundary"], domain, values)
            fluid = _at_first_mode(domain, options)
            options["boundary"] = {
                k: Undamped(wall, fluid.frequency) for k, wall in boundary.items()
            }
            notes += notes_on(Walls(domain, options["boundary"]), fluid)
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


def _at_first_mode(domain: Domain, options: dict[str, Any]) -> Fluid:
    """Return the fluid at about the frequency of the lowest mode."""
    medium = OwnMedium.of(None, options.get("speed", 343.0), options.get("density", 1.204))
    where = partial(domain.sample_interior, 200, 0)
    speed = abs(medium.fluid(None, 343.0 / domain.diameter, where).speed)
    return medium.fluid(None, speed / (2 * domain.diameter), where)


def _is_plain(medium: object) -> bool:
    return isinstance(medium, Medium) and {type(medium.speed), type(medium.density)} == {float}
