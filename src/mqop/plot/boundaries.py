"""A picture of the groups of a boundary."""

from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, import_extra
from mqop._base.indexing import first_equal
from mqop.geometry import Domain
from mqop.geometry.partition import BOUNDARY, OPEN, SHEET
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.vectors import norm, unit
from mqop.plot.canvas import axes_3d

_MOST_TRIANGLES = 40_000
_MOST_LABELS = 18
_SIGHTLINES = 2000  # faces that are tested for being hidden
_OFF_WALL = 1e-6  # of the diameter: a line of sight starts this far from its own face
_GREY = (0.8, 0.8, 0.8)
_LIGHT = unit(np.array([0.35, -0.55, 0.75]))


def groups(domain: Domain, *, ax: Any = None, cutaway: bool | None = None) -> Any:
    """Draw the boundary with a colour for each group, and return the axes.

    Parameters
    ----------
    domain
        Where its groups overlap, the smaller one shows. A point cloud is drawn as its boundary
        points.
    ax
        Matplotlib axes made with ``projection="3d"``. The default is a new figure.
    cutaway
        Leave out the outer walls that face the viewer, to show furniture, sheets and inner groups.
        By default that is done if there are any.
    """
    import_extra("matplotlib", "plot", "Plotting")
    if not isinstance(domain, Domain):
        raise InputError(f"groups draws a domain, such as problem.domain, not {domain!r:.60}.")
    ax = axes_3d(ax)
    if domain.surface is None:
        points = domain.mesh_nodes().boundary
        ax.scatter(*points[:: len(points) // _MOST_TRIANGLES + 1].T, s=2, color="0.4")
    else:
        keys, labels = list(domain.groups), np.full(domain.face_count, -1)
        for index in np.argsort([-group.area for group in domain.groups.values()], kind="stable"):
            labels[domain.group_faces(keys[index])] = index
        _paint(ax, domain, keys, labels, has_contents(domain) if cutaway is None else cutaway)
    return _framed(ax, domain)


def volume_groups(domain: Domain, ax: Any) -> Any:
    """Draw a cutaway of a domain that has a partition, with a colour for each volume group.

    A border between two groups takes the colour of the smaller one.
    """
    partition, keys = domain.partition, list(domain.volumes)
    assert partition is not None
    sides = np.r_[partition.regions[:, None].repeat(2, axis=1), partition.sides]
    drawn = (domain.face_kinds() == BOUNDARY) | (sides[:, 0] != sides[:, 1])
    labels = np.full(len(sides), -1)
    for index in np.argsort([-group.volume for group in domain.volumes.values()], kind="stable"):
        labels[drawn & np.isin(sides, domain.regions_of(keys[index])).any(axis=1)] = index
    _paint(ax, domain, keys, labels, True)
    return _framed(ax, domain)


def _paint(ax: Any, domain: Domain, keys: list[str | int], labels: Array, cutaway: bool) -> None:
    """Draw each face in the colour of the key that its label indexes, or grey for -1."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    # Strong colours come before their pale twins, and grey is kept for faces in no group.
    pairs = np.delete(colormaps["tab20"](range(20))[:, :3].reshape(10, 2, 3), 7, axis=0)
    palette = pairs.transpose(1, 0, 2).reshape(-1, 3)
    kinds = domain.face_kinds()
    corners, faces = _drawable(domain)
    shown = (kinds[faces] != OPEN) | (labels[faces] >= 0)
    if cutaway:
        elevation, azimuth = np.radians([ax.elev, ax.azim])
        toward = unit(np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]))
        in_front = (_normals(corners) @ toward > 0) & ~_blocked(domain, corners, toward)
        shown &= (kinds[faces] != BOUNDARY) | ~in_front
    corners, faces = corners[shown], faces[shown]
    colours = np.where(labels[faces, None] < 0, _GREY, palette[labels[faces] % len(palette)])
    colours = colours * (0.55 + 0.45 * np.abs(_normals(corners) @ _LIGHT))[:, None]
    ax.add_collection3d(
        Poly3DCollection(corners, facecolors=colours, edgecolors=colours, linewidths=0.3)
    )
    entries: list[tuple[str, Any]] = list(
        zip(map(_label, keys[:_MOST_LABELS]), palette, strict=False)
    )
    entries += [("in no group", _GREY)] * bool((labels[kinds != OPEN] < 0).any())
    ax.legend(
        handles=[Patch(color=colour, label=label) for label, colour in entries],
        title=f"first {_MOST_LABELS} of {len(keys)}" if len(keys) > _MOST_LABELS else None,
        loc="upper left",
        bbox_to_anchor=(1.1, 1),
    )


def _framed(ax: Any, domain: Domain) -> Any:
    size = np.ptp(domain.bounds, axis=0)
    ax.set_box_aspect(size / size.max(), zoom=0.85)
    for name, limits, side in zip("xyz", domain.bounds.T, size, strict=True):
        ax.set(**{f"{name}lim": limits, f"{name}label": f"{name} (m)"})
        ax.locator_params(axis=name, nbins=1 + round(4 * side / size.max()))
    return ax


def has_contents(domain: Domain) -> bool:
    """Say whether a domain has sheets, inner groups, or walls that cannot be seen from outside."""
    if (surface := domain.surface) is None:
        return False
    kinds = domain.face_kinds()
    if SHEET in kinds or any(OPEN in kinds[faces] for _, faces in domain.members):
        return True
    corners = surface.vertices[surface.triangles[:: len(surface.triangles) // _SIGHTLINES + 1]]
    return bool(_blocked(domain, corners, _normals(corners)).any())


def _blocked(domain: Domain, corners: Array, directions: Array) -> Array:
    """Say which lines of sight, from the outer sides of triangles, meet the boundary."""
    assert domain.surface is not None
    starts = corners.mean(axis=1) + _OFF_WALL * domain.diameter * _normals(corners)
    tree = BoundingVolumeHierarchy(domain.surface)
    return tree.first_hits(starts, starts + domain.diameter * directions)[0] >= 0


def _normals(corners: Array) -> Array:
    return unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _label(key: object) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding one that starts with _."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(key)[:40])
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _drawable(domain: Domain) -> tuple[Array, Array]:
    """Return a modest number of ``(n, 3, 3)`` triangles of modest size, and the face of each."""
    surface = domain.all_faces()
    faces, triangles, cell = np.arange(len(surface.triangles)), surface.triangles, 1 / 400
    while len(faces) > _MOST_TRIANGLES:
        cells = ((surface.vertices - domain.bounds[0]) / (cell * domain.diameter)).astype(int)
        merged = first_equal(cells)[surface.triangles]
        faces = np.flatnonzero((merged != np.roll(merged, 1, axis=1)).all(axis=1))
        triangles, cell = merged[faces], 1.4 * cell
    corners = surface.vertices[triangles]
    # matplotlib sorts whole triangles by depth, which goes wrong for large ones.
    while len(faces) < _MOST_TRIANGLES:
        lengths = norm(np.roll(corners, -1, axis=1) - corners)
        rows = np.flatnonzero(lengths.max(axis=1) > domain.diameter / 30)
        if not len(rows):
            break
        a, b, c = (corners[rows, (lengths[rows].argmax(axis=1) + i) % 3] for i in range(3))
        corners[rows] = np.stack([a, (a + b) / 2, c], axis=1)
        corners = np.concatenate([corners, np.stack([(a + b) / 2, b, c], axis=1)])
        faces = np.concatenate([faces, faces[rows]])
    return corners, faces
