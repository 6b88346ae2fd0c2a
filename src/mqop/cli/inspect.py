"""``mqop inspect``: what a geometry file holds."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mqop._base.errors import InputError
from mqop.cli.starter import starter_case
from mqop.geometry import Domain
from mqop.geometry.groups import Group, VolumeGroup
from mqop.geometry.mesh.creases import find_creases
from mqop.geometry.partition import BOUNDARY, OPEN, SHEET
from mqop.geometry.wording import scale_hint, show
from mqop.io.domains import read_domain
from mqop.io.results.atomic import atomic_path

_SCALE_REMEDY = "use --scale 0.001, and scale = 0.001 in the case file"
_CREASES_SHOWN = 10
_ABOVE, _BELOW = (25, -55), (-25, 125)  # elevation and azimuth, in degrees
_KINDS = {
    BOUNDARY: "",
    SHEET: "sheet: a two-sided wall",
    OPEN: "inner: a wall if a condition names it",
}


def run(arguments: Namespace) -> int:
    """Print the summary or a starter case file, and save the picture."""
    if arguments.mesh.suffix.lower() == ".toml":
        raise InputError(
            f"{arguments.mesh} is a case file. Inspect its mesh, or use `mqop solve --check`."
        )
    options = {"scale": arguments.scale, "inside": arguments.inside, "weld": arguments.weld}
    domain = read_domain(arguments.mesh, **options)
    hint = scale_hint(domain.bounds, _SCALE_REMEDY) if arguments.scale == 1 else ""
    if arguments.plot:
        _save_picture(domain, arguments.plot)
    if arguments.case:
        lines = starter_case(domain, arguments.mesh, options, hint)
    else:
        lines = [f"{arguments.mesh}", *_shape(domain), *_groups(domain), *_volumes(domain)]
        lines += _creases(domain)
        lines += ["", "Repairs" if domain.repairs else "Repairs: none"]
        lines += [f"  {repair}" for repair in domain.repairs]
        lines += ["", hint] if hint else []
        lines += ["", f"Saved the picture of the groups as {arguments.plot}"] * bool(arguments.plot)
    print("\n".join(map(_printable, lines)))
    return 0


def _printable(line: str) -> str:
    """Spell out control characters, which a name in a file could otherwise send to the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def _shape(domain: Domain) -> Iterator[str]:
    if domain.surface is not None:
        cells = domain.cells[1] if domain.cells else []
        parts = [f"{len(block):,} {kind}" for kind, block in cells]
        curved = "curved " if domain.surface.curved else ""
        parts.append(f"{len(domain.surface.triangles):,} {curved}boundary triangles")
        about = ""
    else:
        nodes = domain.mesh_nodes()
        parts = [f"{len(nodes.interior):,} interior", f"{len(nodes.boundary):,} boundary points"]
        about = "about "
    lower, upper = domain.bounds
    yield f"  kind    {domain.kind}: {', '.join(parts)}"
    yield f"  size    {' × '.join(f'{side:.6g}' for side in upper - lower)} m"
    yield f"  bounds  {show(lower)} to {show(upper)}"
    yield f"  volume  {about}{domain.volume:.7g} m³"
    yield f"  area    {about}{domain.area:.7g} m²"
    partition = domain.partition
    if partition is not None and partition.surface is not None and partition.sheets.any():
        area = partition.surface.areas[partition.sheets].sum()
        yield f"  sheets  {area:.7g} m² of two-sided wall, not counted in the area"


def _groups(domain: Domain) -> Iterator[str]:
    yield ""
    if domain.surface is None or not domain.groups:
        yield "Groups: none. Select faces by position, as in on = { x = 0 }."
        return
    surface, kinds = domain.all_faces(), domain.face_kinds()
    middles = surface.locate(np.arange(len(kinds)), np.full((1, 3), 1 / 3))[0]
    rows, rest = [("name", "number", "area/m²", "centre", "")], kinds != OPEN
    for group, faces in [*domain.members, (None, None)]:
        members = np.flatnonzero(rest) if faces is None else faces
        rest[members] = False
        for kind in np.unique(kinds[members]):
            some = members[kinds[members] == kind]
            areas = surface.areas[some]
            center = (areas @ middles[some] / areas.sum()).round(4 - int(np.log10(domain.diameter)))
            label = ("(in no group)", "-") if group is None else _label(group)
            rows.append((*label, f"{areas.sum():.6g}", show(center), _KINDS[kind]))
    yield "Groups"
    yield from _table(rows, "<>><<")


def _volumes(domain: Domain) -> Iterator[str]:
    if domain.volume_members:
        rows = [(*_label(group), f"{group.volume:.6g}") for group, _ in domain.volume_members]
        yield from ("", "Volume groups")
        yield from _table([("name", "number", "volume/m³"), *rows], "<>>")


def _label(group: Group | VolumeGroup) -> tuple[str, str]:
    return _printable(group.name or "-"), "-" if group.number is None else str(group.number)


def _table(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "".join(f"  {text:{side}{width}}" for text, side, width in cells).rstrip()


def _creases(domain: Domain) -> Iterator[str]:
    yield ""
    if domain.surface is None:
        yield "Sharp edges: a point cloud does not show them."
        return
    creases = find_creases(domain.surface)
    inward = sorted((line for line in creases if line.angle > np.pi), key=lambda line: -line.length)
    yield f"Sharp edges: {len(creases) - len(inward)} convex, {len(inward)} re-entrant"
    for line in inward[:_CREASES_SHOWN]:
        start, stop = line.points[[0, -1]].round(6 - int(np.log10(domain.diameter)))
        path = f"a loop through {show(start)}" if line.closed else f"{show(start)} to {show(stop)}"
        yield f"  {np.degrees(line.angle):.0f}°, {line.length:.4g} m long, {path}"
    if len(inward) > _CREASES_SHOWN:
        yield f"  and {len(inward) - _CREASES_SHOWN} more re-entrant ones"


def _save_picture(domain: Domain, path: Path) -> None:
    """Draw the groups from two opposite sides, and in a cutaway view if walls hide any."""
    # The plots import the solver, which a summary alone should not wait for.
    from mqop.plot.boundaries import groups, has_contents, volume_groups
    from mqop.plot.canvas import bare_figure

    views = [(_ABOVE, False), (_BELOW, False)] + [(_ABOVE, True)] * has_contents(domain)
    rows = 1 + (domain.partition is not None and len(domain.volumes) > 1)
    figure = bare_figure(5.5 * len(views), 5 * rows)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"Cannot save a picture as {path}. End its name with .png, .svg or .pdf.")
    for column, (view, cutaway) in enumerate(views, start=1):
        ax = figure.add_subplot(rows, len(views), column, projection="3d")
        ax.view_init(*view)
        groups(domain, ax=ax, cutaway=cutaway)
        ax.set_facecolor("none")
        if column < len(views) and ax.get_legend():
            ax.get_legend().remove()
    if rows > 1:
        ax = figure.add_subplot(rows, 1, rows, projection="3d", title="Volume groups")
        ax.view_init(*_ABOVE)
        volume_groups(domain, ax)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=130, bbox_inches="tight", pad_inches=0.3)
