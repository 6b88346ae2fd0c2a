"""Close the cracks of a surface of loose triangles."""

from collections.abc import Iterator

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.indexing import open_ends, pair_sides, side_ends
from mqop.geometry.mesh.junctions import conform
from mqop.geometry.mesh.repeats import without_repeats
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.vectors import diameter_of, dot, norm
from mqop.geometry.wording import counted, show

# Gaps that are tried in turn, as shares of the size: from the rounding of float64, through that of
# float32, to that of a text file with five digits.
_GAPS = (0.0, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
# A face is a line if it is this much narrower than long; its normal is then mere rounding.
_NEEDLE = 1e-9
# With more loose vertices than this, the search for T-junctions is slow and seldom of use.
_MOST_LOOSE = 20_000


def close(
    points: Array, triangles: Array, *, flat: bool, repairs: list[str], weld: bool = True
) -> tuple[Array, Array]:
    """Return triangles on which every edge has an even number of faces, and the source of each.

    The least change that closes the surface is made, and described in `repairs`. Only `flat` faces
    are split. Without `weld`, no vertices and no bodies are joined.
    """
    faces, size = np.arange(len(triangles)), diameter_of(points)
    notes: list[str] = []
    whole, sources = _tidy(points, triangles, faces, flat, notes, weld)
    if not len(whole):
        raise InputError("its faces have no area. Check the export.")
    if not (ends := open_ends(whole)).size:
        repairs += notes
        return whole, sources
    loose = np.zeros(len(points), bool)
    loose[ends] = True
    # Only the faces along the cracks take part, which keeps the trials quick on a large mesh.
    near = loose[whole].any(axis=1)
    mendings = _mendings(points, whole[near], sources[near], loose, size, flat) if weld else ()
    for part, kept, changes in mendings:
        mended = np.concatenate([whole[~near], part])
        if _is_closed(mended):
            repairs += notes + changes
            return mended, np.concatenate([sources[~near], kept])
    # Needles that could not be taken out without opening the surface do little harm.
    with_needles = _tidy(points, triangles, faces, False, notes := [], weld)
    if _is_closed(with_needles[0]):
        repairs += notes
        return with_needles
    raise InputError(describe_opening(points, whole))


def _mendings(
    points: Array, triangles: Array, sources: Array, loose: Array, size: float, flat: bool
) -> Iterator[tuple[Array, Array, list[str]]]:
    """Yield ever bolder versions of the faces in which the `loose` vertices have no open edge."""
    ids = np.flatnonzero(loose)
    for split in (False, True)[: 1 + (flat and len(ids) <= _MOST_LOOSE)]:
        for gap in _GAPS:
            target = np.arange(len(points))
            target[ids] = ids[representatives(points[ids], gap * size)]
            notes = []
            if welded := int((target[ids] != ids).sum()):
                moved = norm(points[target[ids]] - points[ids]).max()
                count = counted(welded, "vertex", "vertices")
                notes.append(f"Welded {count} to others at most {moved:.2g} away.")
            elif not split:
                continue
            mended, kept = _tidy(points, target[triangles], sources, flat, notes)
            if split:
                before = len(mended)
                mended, kept = conform(points, mended, kept, gap * size, needles=False)
                if added := len(mended) - before:
                    notes.append(f"Split {counted(added, 'face')} where a vertex lay on a side.")
            if not loose[open_ends(mended)].all(axis=0).any():
                yield mended, kept, notes


def _tidy(
    points: Array, triangles: Array, sources: Array, flat: bool, notes: list[str], join: bool = True
) -> tuple[Array, Array]:
    """Drop faces that have no area or that repeat others."""
    sound = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    if flat:
        a, b, c = (points[corner] for corner in triangles.T)
        b, c = b - a, c - a
        sound &= norm(np.cross(b, c)) > _NEEDLE * np.maximum(dot(b, b), dot(c, c))
    if not sound.all():
        notes.append(f"Dropped {counted(int((~sound).sum()), 'face')} without area.")
        triangles, sources = triangles[sound], sources[sound]
    kept = without_repeats(points, triangles, join, notes)
    return (triangles, sources) if kept.all() else (triangles[kept], sources[kept])


def _is_closed(triangles: Array) -> bool:
    return len(triangles) > 0 and not (pair_sides(triangles)[2] % 2).any()


def describe_opening(points: Array, triangles: Array) -> str:
    """Return the message for faces that enclose nothing."""
    sharing = pair_sides(triangles)[2]
    if not (sharing % 2).any():
        return "it encloses no volume. mqop needs a 3D region."
    start, end = side_ends(triangles)
    rim = sharing == 1
    side = (rim if rim.any() else sharing % 2).argmax()
    where = show((points[start[side]] + points[end[side]]) / 2)
    if rim.any():
        return (
            f"the surface is not closed (not watertight): {counted(int(rim.sum()), 'edge')} with a "
            f"face on one side only, as at {where}. Cap every opening, inlets and outlets too, "
            "and check that the file is not cut off. Gmsh saves only what is in a physical group."
        )
    return (
        f"{sharing[side]} faces meet along the edge at {where}, so inside and outside are not "
        "defined. Remove the inner walls, or supply a volume mesh."
    )
