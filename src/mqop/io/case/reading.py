"""Read a case file, and check all of it before anything is solved."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.helmholtz.options import Options
from mqop.io.case.boundary import read_boundary, read_media, read_sources
from mqop.io.case.checks import check_apart, check_inside, check_wavelengths
from mqop.io.case.documents import read_document
from mqop.io.case.entries import Entry
from mqop.io.case.geometry import read_geometry
from mqop.io.case.output import Output, read_output, read_probes
from mqop.io.case.solver import read_mode_options, read_options
from mqop.io.case.values import AXES, Values, read_formula
from mqop.io.case.wave import read_wave
from mqop.model import Helmholtz
from mqop.model.conditions import PointSource
from mqop.model.values import FLUID_NAMES, Quantity

_TABLES = (
    *("title", "geometry", "wave", "boundary", "medium", "source", "probes"),
    *("output", "transmission_loss", "impulse_response", "modes", "exact", "solver"),
)


@dataclass(frozen=True)
class Case:
    """What a case file asks for.

    `problems` has one problem per frequency. `options` are the keywords of `solve` that the file
    gives, and `solver` all of them. `identity` is a hash of all that defines the problems but their
    frequency.
    """

    title: str
    problems: tuple[Helmholtz, ...]
    by_frequency: bool
    options: dict[str, Any]
    solver: Options
    probes: Array
    output: Output
    exact: Quantity | None
    inputs: tuple[Path, ...]
    identity: str
    scale_hint: str

    @property
    def domain(self) -> Domain:
        return self.problems[0].domain

    def blamed(self) -> AbstractContextManager[None]:
        """Name the case file in an `InputError` from the solver."""
        return Entry(None, self.inputs[0]).blamed()


def read_tables(path: str | os.PathLike[str], *required: str) -> tuple[Entry, dict[str, Entry]]:
    """Return a case file, and its tables by name."""
    try:
        root = read_document(Path(path))
    except InputError as error:
        if Path(path).suffix.lower() == ".toml":
            raise
        raise InputError(
            f"{error} A case is a TOML file that names its mesh; "
            "`mqop inspect MESH --case` prints one to start from."
        ) from None
    return root, root.table(_TABLES, required)


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file and the files that it names, or raise `InputError`."""
    root, tables = read_tables(path, "geometry", "wave", "boundary")
    values = Values([root.file])
    # The mesh comes last of these, so that a slip elsewhere does not wait for a large file.
    wave = read_wave(tables["wave"], values)
    options = read_options(tables["solver"]) if "solver" in tables else {}
    with tables.get("solver", root).blamed():
        solver = Options(**options)
    if "modes" in tables:
        read_mode_options(tables["modes"])
    sources = read_sources(tables["source"], values) if "source" in tables else []
    exact = _exact(tables["exact"]) if "exact" in tables else None
    probes = np.empty((0, 3))
    if "probes" in tables:
        probes = read_probes(tables["probes"], len(wave.values), values.files)
    domain, hint = read_geometry(tables["geometry"], values.files)

    check_wavelengths(wave.largest_k / (2 * np.pi), tables["wave"], domain, hint)
    points = np.reshape([s.at for s in sources if isinstance(s, PointSource)], (-1, 3))
    if len(points):
        check_inside(points, "point source", tables["source"], domain, hint)
    if len(probes):
        check_inside(probes, "probe", tables["probes"], domain, hint)
        check_apart(probes, points, tables["probes"], domain)
    with _hinting(hint), root.blamed():
        boundary = read_boundary(tables["boundary"], domain, values)
        media = read_media(tables["medium"], domain, values) if "medium" in tables else None
        tunings = [{wave.keyword: value} for value in wave.values]
        first = Helmholtz(
            domain, boundary=boundary, source=sources, media=media, **tunings[0], **wave.medium
        )
        problems = (first, *(first.at(**tuning) for tuning in tunings[1:]))
        output = read_output(tables, problems, wave.keyword, len(probes))
    if exact:
        sample = domain.sample_interior(256, 0)
        for problem in problems:
            problem.sample(exact, sample)
    return Case(
        title=str(tables["title"].value) if "title" in tables else "",
        problems=problems,
        by_frequency=wave.keyword == "frequency",
        options=options,
        solver=solver,
        probes=probes,
        output=output,
        exact=exact,
        inputs=tuple(values.files),
        identity=_identity(domain, tables, values, first.varies),
        scale_hint=hint,
    )


def _exact(entry: Entry) -> Quantity:
    value = entry.table(("u",), required=("u",))["u"]
    return Quantity(read_formula(value, AXES + FLUID_NAMES), value.key)


@contextmanager
def _hinting(hint: str) -> Iterator[None]:
    """Add the hint about millimetres to an error: a plane or a box in metres would miss."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {hint}".rstrip()) from None


def _identity(domain: Domain, tables: dict[str, Entry], values: Values, varies: bool) -> str:
    swept = {"frequency"} if varies else {"frequency", "k"}
    medium = {key: v for key, v in tables["wave"].value.items() if key.strip().lower() not in swept}
    data = [tables[key].value for key in ("boundary", "source", "medium") if key in tables]
    digest = hashlib.sha256(repr((medium, data, values.tables)).encode())
    for _, array in sorted(domain.to_arrays().items()):
        digest.update(array.tobytes())
    return digest.hexdigest()
