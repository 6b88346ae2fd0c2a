"""Close the cracks of a surface of loose triangles."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.indexing import first_equal, pair_sides, side_ends
from mqop.geometry.neighbours import representatives
from mqop.geometry.vectors import diameter_of, dot, norm, show

# Gaps that are tried in turn, as shares of the size: from the rounding of float64, through that of
# float32, to that of a text file with five digits.
_GAPS = (0.0, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
# A face is a line if it is this much narrower than long; its normal is then mere rounding.
_NEEDLE = 1e-9
_MOST_PAIRS = 30_000_000


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def close(
    points: Array, triangles: Array, *, flat: bool, repairs: list[str]
) -> tuple[Array, Array]:
    """Return triangles on which every edge has an even number of faces, and the source of each.

    The least change that closes the surface is made, and described in `repairs`. Only `flat` faces
    are split.
    """
    size = diameter_of(points)
    whole, sources = _tidy(points, triangles, np.arange(len(triangles)), flat, notes := [])
    sharing = pair_sides(whole)[2]
    if not (sharing % 2).any():
        repairs += notes
        return whole, sources
    loose = np.unique(np.stack(side_ends(whole))[:, sharing % 2 == 1])
    for split in (False, True)[: 1 + flat]:
        welded_before = -1
        for gap in _GAPS:
            target = np.arange(len(points))
            target[loose] = loose[representatives(points[loose], gap * size)]
            welded = int((target[loose] != loose).sum())
            if welded == welded_before and not split:
                continue
            welded_before = welded
            notes = []
            if welded:
                moved = norm(points[target[loose]] - points[loose]).max()
                notes.append(
                    f"Welded {counted(welded, 'vertex', 'vertices')} to others at most "
                    f"{moved:.2g} away."
                )
            mended, kept = _tidy(points, target[triangles], np.arange(len(triangles)), flat, notes)
            if split:
                mended, kept = _split_at_junctions(points, mended, kept, gap * size, notes)
            odd = pair_sides(mended)[2] % 2 == 1
            if not odd.any():
                repairs += notes
                return mended, kept
            # More welding or splitting would need a vertex near to every open edge.
            if split and odd.sum() ** 2 > _MOST_PAIRS:
                break
    raise InputError(_describe_opening(points, whole, sharing))


def _tidy(
    points: Array, triangles: Array, sources: Array, flat: bool, notes: list[str]
) -> tuple[Array, Array]:
    """Drop faces that have no area or that repeat others."""
    sound = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    if flat:
        a, b, c = (points[corner] for corner in triangles.T)
        b, c = b - a, c - a
        sound &= norm(np.cross(b, c)) > _NEEDLE * np.maximum(dot(b, b), dot(c, c))
    if not sound.any():
        raise InputError("its faces have no area. Check the export.")
    if not sound.all():
        notes.append(f"Dropped {counted(int((~sound).sum()), 'face')} without area.")
        triangles, sources = triangles[sound], sources[sound]
    first = first_equal(np.sort(triangles, axis=1))
    kept = first == np.arange(len(first))
    if kept.all():
        return triangles, sources
    # A pair is either one face written twice, or the wall between two bodies that touch.
    odd = kept & (np.bincount(first)[first] % 2 == 1)
    if odd.any() and _open_sides(triangles[odd]) < _open_sides(triangles[kept]):
        notes.append(f"Joined touching bodies by dropping {counted(int((~odd).sum()), 'face')}.")
        return triangles[odd], sources[odd]
    notes.append(f"Dropped {counted(int((~kept).sum()), 'repeated face')}.")
    return triangles[kept], sources[kept]


def _open_sides(triangles: Array) -> int:
    return int((pair_sides(triangles)[2] % 2).sum())


def _split_at_junctions(
    points: Array, triangles: Array, sources: Array, gap: float, notes: list[str]
) -> tuple[Array, Array]:
    """Split faces at the vertices that lie along their open sides: T-junctions."""
    splits = 0
    # Each round splits a face along one of its sides.
    for _ in range(3):
        sides = np.flatnonzero(pair_sides(triangles)[2] == 1)
        if len(sides) ** 2 > _MOST_PAIRS:
            break
        loose = np.unique(np.stack(side_ends(triangles))[:, sides])
        spots = points[loose]
        fans: dict[int, Array] = {}
        for face, corner in zip(*np.divmod(sides, 3), strict=True):
            a, b, c = np.roll(triangles[face], -corner)
            chord, offsets = points[b] - points[a], spots - points[a]
            along = offsets @ chord / (chord @ chord)
            near = np.flatnonzero((along > 0) & (along < 1))
            near = near[norm(offsets[near] - along[near, None] * chord) <= gap]
            stops = [v for v in loose[near[np.argsort(along[near])]] if v not in (a, b, c)]
            if stops and face not in fans:
                fans[face] = np.column_stack([[a, *stops], [*stops, b], [c] * (len(stops) + 1)])
        if not fans:
            break
        splits += len(fans)
        faces = list(fans)
        copies = np.repeat(sources[faces], [len(fan) for fan in fans.values()])
        triangles = np.concatenate([np.delete(triangles, faces, axis=0), *fans.values()])
        sources = np.concatenate([np.delete(sources, faces), copies])
    if splits:
        notes.append(f"Split {counted(splits, 'face')} where a vertex lay on a side.")
    return triangles, sources


def _describe_opening(points: Array, triangles: Array, sharing: Array) -> str:
    start, end = side_ends(triangles)
    rim = sharing == 1
    side = (rim if rim.any() else sharing % 2).argmax()
    where = show((points[start[side]] + points[end[side]]) / 2)
    if rim.any():
        return (
            f"the surface is not closed (not watertight): {counted(int(rim.sum()), 'edge')} with a "
            f"face on one side only, as at {where}. Cap every opening, inlets and outlets too, "
            "and check that the file is not cut off."
        )
    return (
        f"{sharing[side]} faces meet along the edge at {where}, so inside and outside are not "
        "defined. Remove the inner walls, or supply a volume mesh."
    )
