"""Make a domain from the cells of a mesh file, and note what had to be repaired."""

import warnings
from dataclasses import replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning
from mqop._base.indexing import first_equal
from mqop.geometry.mesh.cell_faces import outer_polygons
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES, in_standard_order, polygons_of
from mqop.geometry.mesh.content import Blocks, Mesh, Notes, Tag, VolumeTag
from mqop.geometry.mesh.surfaces import surface_domain
from mqop.geometry.mesh.tags import renumbered, warn_of_one_sided_groups
from mqop.geometry.mesh.volumes import Cells, connected_cells, volume_domain
from mqop.geometry.mesh.welding import distinct_points, precision
from mqop.geometry.meshed import MeshDomain
from mqop.geometry.wording import counted, show

__all__ = ["MOST_CELLS", "Blocks", "Mesh", "Tag", "VolumeTag", "mesh_domain"]

MOST_CELLS = 10_000_000


def mesh_domain(
    mesh: Mesh, scale: float = 1.0, inside: Array | None = None, weld: float | None = None
) -> MeshDomain:
    """Return the region that the volume cells fill or, if there are none, the faces enclose.

    `inside` and `weld` are those of `read_domain`. The message of an `InputError` from here is
    meant to follow the name of the file.
    """
    notes = Notes()
    given = _usable_blocks(mesh)
    points, renumber = distinct_points(mesh, given, scale, weld, notes)
    blocks = [(kind, in_standard_order(kind, renumber[cells], points)) for kind, cells in given]
    tags, step = renumbered(mesh.tags, renumber), precision(mesh, points)
    if blocks[0][0] in VOLUME_TYPES:
        # Cells that share no node at all come from a format that cannot share them.
        welded = len(points) < (renumber >= 0).sum() < sum(cells.size for _, cells in given)
        if welded:
            warn_of_one_sided_groups(mesh.tags, renumber, notes)
        cells = Cells(blocks, given if welded else None, _volume_tags(mesh, given))
        del mesh, given, blocks
        domain = _filled(points, _distinct(cells, notes), tags, inside, weld, step, notes)
    else:
        polygons = np.concatenate(
            [polygons_of(kind, cells.astype(np.int32)) for kind, cells in blocks]
        )
        # A large surface would otherwise be held several times over.
        del mesh, given, blocks, renumber
        domain = surface_domain(points, polygons, tags, inside, weld, step, notes)
    for message in notes.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return domain


def _filled(
    points: Array,
    cells: Cells,
    tags: list[Tag],
    inside: Array | None,
    weld: float | None,
    step: float,
    notes: Notes,
) -> MeshDomain:
    """Return the domain of the cells, or else their body or their cavity that holds `inside`."""
    if inside is None:
        return volume_domain(points, cells, tags, weld, notes)
    trial = Notes([*notes.repairs], [])
    domain = volume_domain(points, cells, tags, weld, trial)
    if not domain.contains(inside)[0]:
        skin = outer_polygons(points, cells.blocks)
        notes.repairs.append(f"Took the cells as walls, since none of them holds {show(inside)}.")
        return surface_domain(points, skin, tags, inside, weld, step, notes)
    if (reached := connected_cells(points, cells, weld == 0, inside)).all():
        notes.warnings.extend(trial.warnings)
        return domain
    count = counted(int((~reached).sum()), "cell")
    notes.repairs.append(f"Dropped {count} not connected to {show(inside)}.")
    cells = cells.subset(reached)
    used = np.unique(np.concatenate([block.ravel() for _, block in cells.blocks]))
    renumber = np.full(len(points) + 1, -1)
    renumber[used] = np.arange(len(used))
    cells = replace(cells, blocks=[(kind, renumber[block]) for kind, block in cells.blocks])
    return volume_domain(points[used], cells, renumbered(tags, renumber), weld, notes)


def _usable_blocks(mesh: Mesh) -> Blocks:
    blocks = [(kind, cells) for kind, cells in mesh.blocks if len(cells)]
    kinds = sorted({kind for kind, _ in blocks})
    others = [kind for kind in kinds if not kind.startswith(("vertex", "line"))]
    if strange := [kind for kind in others if kind not in VOLUME_TYPES | SURFACE_TYPES]:
        raise InputError(
            f"it has cells of the type {strange[0]}. mqop reads tetrahedra, hexahedra, wedges, "
            "pyramids, triangles and quadrilaterals of first or second order; export those."
        )
    if not others:
        raise InputError(
            f"it has no faces or volume cells{', only ' + ' and '.join(kinds) if kinds else ''}. "
            "Check that the file is not cut off, and that the volume was meshed and saved."
        )
    wanted = VOLUME_TYPES if set(others) & set(VOLUME_TYPES) else SURFACE_TYPES
    blocks = [
        (kind, np.concatenate([cells.astype(np.intp) for other, cells in blocks if other == kind]))
        for kind in others
        if kind in wanted
    ]
    if (count := sum(len(cells) for _, cells in blocks)) > MOST_CELLS:
        raise InputError(
            f"its {count:,} cells are more than the limit of {MOST_CELLS:,}. Only the shape "
            "matters, so export a coarser mesh or the surface alone."
        )
    indices = [cells for _, cells in blocks] + [f for tag in mesh.tags for f in tag.faces if len(f)]
    if any(cells.min() < 0 or cells.max() >= len(mesh.points) for cells in indices):
        raise InputError("a cell refers to a point that is not there: it is cut off or damaged.")
    return blocks


def _volume_tags(mesh: Mesh, blocks: Blocks) -> list[VolumeTag]:
    """Return the volume groups with one array each, which counts cells through `blocks`."""
    starts, count = {}, 0
    for kind, _ in blocks:
        for index, (other, cells) in enumerate(mesh.blocks):
            if other == kind:
                starts[index], count = count, count + len(cells)
    volumes = []
    for tag in mesh.volumes:
        parts = [at + np.asarray(tag.cells[i], np.intp) for i, at in starts.items()]
        volumes.append(replace(tag, cells=[np.concatenate(parts)]))
    return volumes


def _distinct(cells: Cells, notes: Notes) -> Cells:
    """Drop repeated cells. Some formats list a cell once for each group that it is in."""
    first = np.empty(0, np.intp)
    for _, block in cells.blocks:
        first = np.r_[first, len(first) + first_equal(np.sort(block, axis=1))]
    kept = first == np.arange(len(first))
    if kept.all():
        return cells
    notes.repairs.append(f"Dropped {counted(int((~kept).sum()), 'repeated cell')}.")
    volumes = [replace(tag, cells=[first[tag.cells[0]]]) for tag in cells.volumes]
    return replace(cells, volumes=volumes).subset(kept)
