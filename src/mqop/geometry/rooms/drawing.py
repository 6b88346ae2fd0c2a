"""The steps from the faces of a drawing to the boundary of its air and the sheets in it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.indexing import pair_sides
from mqop.geometry.mesh.closing import describe_opening
from mqop.geometry.mesh.content import Notes
from mqop.geometry.mesh.orientation import CrossingError, outward_shells
from mqop.geometry.mesh.welding import ROUNDING, decimal_rounding
from mqop.geometry.rooms import spaces as choosing
from mqop.geometry.rooms.contact import shells_touch
from mqop.geometry.rooms.gaps import find_gaps
from mqop.geometry.rooms.leaks import find_leaks
from mqop.geometry.rooms.parts import Parts, find_parts
from mqop.geometry.rooms.sheets import separate_sheets
from mqop.geometry.rooms.spaces import Spaces
from mqop.geometry.rooms.stitching import mended, stitched
from mqop.geometry.rooms.thickening import thicken
from mqop.geometry.rooms.thinning import EXACT, thinned
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import bounds_of, diameter_of
from mqop.geometry.wording import counted, show

# The union needs about 1.5 GB for this many faces.
MOST_FACES = 500_000
# One open part with more faces than this is refused unthickened, since that would take seconds.
# Nor is a weld tried on so many.
_MANY_FACES = 20_000
# As shares of the size: an opening wider than the first is a missing face and not a gap, and a
# sheet that stops less than the second short of another face was probably meant to touch it.
_WIDEST_GAP, _SUSPICIOUS_GAP = 0.02, 1e-3
# A wider weld, as a share of the size, would fill the room.
_WIDEST_WELD = 0.05
# A weld is tried at these multiples of a gap. A wedge is wider at its end than where it is probed.
_WIDER = (1.2, 2.0)
_LISTED = 4  # places in one message


class _Unenclosed(InputError):
    """The part `room` encloses nothing. Finding out why is costly, and is left to the catcher."""

    def __init__(self, parts: Parts, room: int) -> None:
        self.parts, self.room = parts, room


@dataclass(frozen=True, eq=False)
class Air:
    """The outward faces around the air and the sheets in it, on common points.

    `sources` holds a face of the drawing for each triangle, one with the same label.
    """

    points: Array
    triangles: Array
    sheet: Array
    sources: Array


class Drawing:
    """Flat faces that need not form a closed surface.

    Parameters
    ----------
    points : (V, 3) ndarray
    triangles : (F, 3) ndarray
        No two are the same.
    labels : (F,) ndarray
        Faces with different labels are never merged.
    weld
        The widest gap to close, beyond those that rounding leaves.
    step
        The rounding of the coordinates, where it is known.
    """

    def __init__(
        self, points: Array, triangles: Array, labels: Array, weld: float, step: float
    ) -> None:
        self._given, self._triangles, self._labels, self._step = points, triangles, labels, step
        self._center, self._size = bounds_of(points).mean(axis=0), diameter_of(points)
        self._points = (points - self._center) / self._size
        step = step if weld else max(step, decimal_rounding(points, triangles, step))
        self._tolerance, self._weld = max(ROUNDING, 2 * step / self._size), weld / self._size
        if self._weld > _WIDEST_WELD:
            raise InputError(
                f"weld={weld:g} is too wide for a shape that measures {self._size:.3g}. Give the "
                "width of the gaps, in the units that the shape has after scaling."
            )

    def touches_itself(self) -> bool:
        """Say whether any two shells of a closed surface, one to a label, touch or cross."""
        return shells_touch(
            self._points, self._triangles, self._labels, self._tolerance, self._weld
        )

    def air(self, inside: Array | None, notes: Notes) -> Air:
        """Return the air around the point `inside`, or else what is evidently the room's air."""
        if len(self._triangles) > MOST_FACES:
            raise InputError(
                f"its parts touch, cross or are open, and its {len(self._triangles):,} faces are "
                f"more than the {MOST_FACES:,} that mqop unites. Export a coarser or closed mesh."
            )
        try:
            return self._find_air(inside, notes)
        except _Unenclosed as error:
            raise InputError(self._describe_leaks(error.parts, error.room, inside)) from None

    def _find_air(self, inside: Array | None, notes: Notes) -> Air:
        try:
            return self._attempt(self._tolerance, True, inside, notes)
        except CrossingError:
            return self._attempt(self._tolerance, False, inside, notes)
        except InputError:
            if self._weld <= self._tolerance:
                raise
        # A thick piece does not close a crack in itself, such as the seam of a pipe.
        return self._attempt(self._weld + self._tolerance, True, inside, notes)

    def _attempt(self, crack: float, whole: bool, inside: Array | None, notes: Notes) -> Air:
        triangles, sources = mended(self._points, self._triangles, self._tolerance, crack)
        if not len(triangles):
            raise InputError("its faces have no area. Check the export.")
        parts = find_parts(
            self._points, triangles, self._labels[sources], self._tolerance, self._weld, whole
        )
        lone = len(parts.flat) == 1 and self._weld < self._tolerance
        if lone and len(triangles) > _MANY_FACES and (pair_sides(triangles)[2] == 1).any():
            raise _Unenclosed(parts, 0)
        shell = thicken(parts, self._tolerance, self._weld)
        spaces = choosing.find_spaces(parts, shell)
        chosen = self._choose(parts, spaces, inside)
        solids = [spaces.solids[index] for index in chosen]
        points, triangles, faces = thinned(parts, shell, solids, self._tolerance)
        corners, faces, sheet = separate_sheets(
            parts, shell, points[triangles], faces, self._tolerance
        )
        sizes = np.bincount(parts.part, parts.areas)[parts.part[shell.source[faces]]]
        if (welded := stitched(corners, sheet, sizes, self._tolerance, self._weld)) is None:
            raise CrossingError(None)
        points, triangles, rows = welded
        sheet = sheet[rows]
        # This raises if a piece crosses itself, which the union leaves as it is.
        outward_shells(Surface(self._placed(points), triangles[~sheet]))
        self._report(parts, spaces, chosen, inside, notes)
        limits = self._tolerance + self._weld, _SUSPICIOUS_GAP
        if len((gaps := find_gaps(Surface(points, triangles), sheet, *limits)).widths):
            width, where = gaps.widths[0] * self._size, self._shown(gaps.centers[0])
            notes.warnings.append(
                f"A sheet stops short of the next face, so sound passes through a gap of "
                f"{width:.2g} at {where}. To close such gaps, give weld={_WIDER[0] * width:.2g}."
            )
        return Air(self._placed(points), triangles, sheet, sources[shell.source[faces[rows]]])

    def _choose(self, parts: Parts, spaces: Spaces, inside: Array | None) -> list[int]:
        if inside is not None:
            index = choosing.space_around(spaces, (inside - self._center) / self._size)
            if index is not None:
                return [index]
            lower, upper = bounds_of(self._given)
            among = ((lower <= inside) & (inside <= upper)).all()
            if not (among and choosing.leaks(parts, spaces)):
                raise not_enclosed(inside, self._given)
        elif not choosing.leaks(parts, spaces):
            return choosing.air_spaces(parts, spaces)[0]
        raise _Unenclosed(parts, int(spaces.stray.argmax()))

    def _describe_leaks(self, parts: Parts, room: int, inside: Array | None) -> str:
        """Say where the part `room` is open, and name a weld if one is found to close it."""
        leaks = find_leaks(parts, room, self._tolerance + self._weld)
        if not len(leaks.widths):
            return describe_opening(self._given, parts.triangles)
        widths, narrow = leaks.widths * self._size, leaks.widths[0] < _WIDEST_GAP
        places = self._listed("a gap" if narrow else "an opening", widths, leaks.centers, ".2g")
        message = f"the surface is not closed (not watertight): it has {places}."
        for factor in _WIDER if narrow and len(self._triangles) <= _MANY_FACES else ():
            weld = float(f"{factor * widths[0]:.2g}")
            with suppress(InputError):
                trial = Drawing(self._given, self._triangles, self._labels, weld, self._step)
                trial._find_air(inside, Notes())
                return f"{message} To close such gaps, give weld={weld:g}. Cap any inlet, though."
        return f"{message} Cap every opening, inlets and outlets too."

    def _listed(self, noun: str, values: Array, places: Array, digits: str) -> str:
        """Return a phrase for things that have falling values, with the places of the first few."""
        phrases = [
            f"{'one' if row else noun} of {value:{digits}} at {self._shown(places[row])}"
            for row, value in enumerate(values[:_LISTED])
        ]
        if len(values) > _LISTED:
            phrases.append(f"more of up to {values[_LISTED]:{digits}}")
        return ", and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))

    def _placed(self, points: Array) -> Array:
        """Return points in the drawing's own coordinates, exactly so where they are its own."""
        distances, nearest = KDTree(self._points).query(points)
        placed = self._center + self._size * points
        return np.where(distances[:, None] < EXACT, self._given[nearest], placed)

    def _shown(self, point: Array) -> str:
        return show((self._center + self._size * point).round(4 - int(np.log10(self._size))))

    def _report(
        self, parts: Parts, spaces: Spaces, chosen: list[int], inside: Array | None, notes: Notes
    ) -> None:
        note = f"Found the air among {counted(len(parts.flat), 'part')}"
        volumes = spaces.volumes * self._size**3
        if len(rows := np.delete(np.arange(len(volumes)), chosen)):
            listed = self._listed("one with a volume", volumes[rows], spaces.centers[rows], ".3g")
            note += f", and left out {counted(len(rows), 'other enclosed space')}: {listed}"
        notes.repairs.append(f"{note}.")
        if self._weld:
            notes.repairs.append(f"Closed any gaps of up to {self._weld * self._size:g}.")
        if inside is not None:
            return
        if len(lost := np.flatnonzero(choosing.outside_parts(parts, spaces)[parts.part])):
            where = self._shown(parts.points[parts.triangles[lost[0]]].mean(axis=0))
            notes.warnings.append(
                f"A sheet at {where} lies outside the room, and was left out. Move it into the "
                "room, or give weld= if it is meant to lie on a wall."
            )
        if len(rows := choosing.doubtful_spaces(parts, spaces, chosen)):
            listed = self._listed(
                "a space with a volume", volumes[rows], spaces.centers[rows], ".3g"
            )
            notes.warnings.append(
                f"A volume of {volumes[chosen].sum():.3g} was taken as the air, and what lies "
                f"beside it as solid: {listed}. Give inside= a point in the air to choose. If both "
                "are air, draw them as one surface."
            )


def not_enclosed(inside: Array, points: Array) -> InputError:
    """Return the error for a point that no space of a drawing holds."""
    lower, upper = map(show, bounds_of(points))
    return InputError(
        f"inside={show(inside)} is on a wall or outside the shape, which spans {lower} to {upper}. "
        "Give a point in the air, in the coordinates that the shape has after scaling."
    )
