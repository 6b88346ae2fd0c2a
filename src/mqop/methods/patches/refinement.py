"""Choose the cuts and the degrees: first from the shape and k, and then from the error."""

import logging
import math
from collections.abc import Callable
from itertools import count
from weakref import WeakSet

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.vectors import norm
from mqop.methods.patches.cutting.patch import Patch, UnsoundCutError, cut, patches_in, sound
from mqop.methods.patches.cutting.planes import (
    SLAB,
    SMALLEST,
    Spots,
    across_length,
    opening,
    toward,
)
from mqop.methods.patches.galerkin.basis import holds_a_basis
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.monomials import MOST_DEGREE, Degrees
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.marking import Indicators

# These set the work, which benchmarks/calibrate_patches.py measures. None enters the estimate.
_SMOOTH = 0.15  # a field is smooth where the top degree cuts the squared residual by this factor
_ROUGH = 0.5  # with less gain than this it is singular, even far from any known edge
_MOST_CUTS = 9  # toward an edge, one after the other, in one round
_SPOTS = 48  # of the largest residuals in a patch guide its cuts
_CLOSE = 0.3  # a residual is close to an edge within this share of the width of its patch
_NEAR = 0.12  # and an edge belongs to a patch within this share
_ON_EDGES = 0.3  # the share of a patch's residual that must be close to edges, to blame them
# A wave needs a degree of about base + rate·k·length for two digits, and more for each further one.
_BASE_DEGREE, _PER_RADIAN, _PER_DIGIT = 1.6, 0.8, 0.6
_LOWEST, _HIGHEST = 4, 7  # degrees of a new patch, for two digits
_FIRST_DIGITS, _LAST_DIGITS = 1.7, 5  # between these, further digits raise the first degrees
_BENDS = 6  # a first patch is cut this often at most for the sake of its curved walls
_SAG_SHARE = 0.05  # of a facet's distance from its curved wall may show in the volume
_NEGLIGIBLE = 0.3  # times tol, the share of the domain whose shape the first patches may ignore
_MINOR = 0.3, 0.03  # a patch starts one degree lower below each of these shares of such a volume
_FRAIL = 100  # in tolerances: the cracks in a thinner patch may spoil its integrals
_NARROW = 8  # a patch around a narrow volume source is at most this many of its spacings long


class Cutter:
    """Makes the decompositions of one setting. `check` is told the number of patches as it grows.

    Attributes
    ----------
    failed_cuts, uncut
        The number of cuts that came out unsound, and the patches that therefore stay whole.
    """

    def __init__(self, setting: Setting, check: Callable[[int], None]) -> None:
        self._setting, self._facets, self._check = setting, setting.facets, check
        self.uncut: WeakSet[Patch] = WeakSet()
        self.failed_cuts = 0
        used = max(shell.links.max() for shell in self._facets.shells.values())
        self._links = count(2 * (used // 2 + 1), 2)
        self._lowest = min(_LOWEST + int(max(setting.digits - _FIRST_DIGITS, 0)), MOST_DEGREE - 2)
        self._base = _BASE_DEGREE + _PER_DIGIT * (min(setting.digits, _LAST_DIGITS) - 2)
        self._done: list[tuple[Patch, Degrees]] = []

    def first(self, like: Decomposition | None = None) -> Decomposition:
        """Return patches that are nearly convex, with degrees that resolve the waves.

        Or else repeat the cuts and degrees of `like`, which was made from coarser facets.
        """
        self._done = []
        facets, domain, none = self._facets, self._setting.problem.domain, np.empty((0, 4))
        parts = [
            patch
            for fluid, shell in facets.shells.items()
            for patch in patches_in(shell, none, fluid, facets.tolerance)
        ]
        if not sound(parts, domain.volume, facets.tolerance + _SAG_SHARE * facets.sags.max()):
            raise InputError(
                "The surface does not enclose its air cleanly, so it cannot be cut into patches. "
                "Look for faces that cross, or gaps of under a millionth of its size, which "
                "weld= closes."
            )
        for patch in parts:
            if like is None:
                self._settle(patch, 0, _NEGLIGIBLE * self._setting.tol * domain.volume, _BENDS)
            else:
                self._repeat(patch, like)
        return self._finish()

    def refine(self, old: Decomposition, found: Indicators, marked: Array) -> Decomposition:
        """Raise the degree of each marked patch whose field is smooth, and cut the others."""
        spots, floor = self._spots(old, found, marked), found.errors[marked].min()
        self._done = []
        for index, (patch, degrees) in enumerate(zip(old.patches, old.degrees, strict=True)):
            if index not in spots:
                self._done.append((patch, degrees))
                continue
            (on_edges, anywhere), gain = spots[index], found.gains[index]
            least, middle, _ = sorted(patch.extents.tolist())
            if least < SLAB * middle and degrees[2] > self._degrees(patch, 0)[2]:
                gain = 1.0  # a slab's own field is smooth, but holds its neighbours back
            can_rise = old.bases[index].degrees == degrees and degrees[2] < MOST_DEGREE
            inherited = max(degrees[2] - self._degrees(patch, 0)[2] - 1, 0)
            if can_rise and gain < (_SMOOTH if len(on_edges.errors) else _ROUGH):
                self._done.append((patch, (degrees[0] + 1, degrees[1] + 1, degrees[2] + 1)))
            elif gain < _SMOOTH:
                for part in self._cut(patch, across_length(patch)):
                    self._settle(part, inherited + 1, 0.0)
            else:
                guide = on_edges if len(on_edges.errors) else anywhere
                # For three digits or more, the degree must rise away from an edge.
                extra = inherited + (self._lowest > _LOWEST)
                self._close_in(patch, guide, floor, _MOST_CUTS, extra)
        return self._finish()

    def _repeat(self, patch: Patch, like: Decomposition) -> None:
        largest, depth = patch.areas.argmax(), len(patch.planes)
        thickness = min(patch.extents.min() / 10, patch.volume / patch.areas.sum())
        inward = -thickness * patch.polygons.normals[largest]
        (old,) = like.locator.locate(patch.polygons.measure()[1][[largest]] + inward)
        planes = like.patches[old].planes
        if len(parts := self._cut(patch, planes[depth] if depth < len(planes) else None)) > 1:
            for part in parts:
                self._repeat(part, like)
        else:
            self._done.append((patch, like.degrees[old]))

    def _finish(self) -> Decomposition:
        patches, degrees = zip(*self._done, strict=True)
        return Decomposition(self._setting, list(patches), list(degrees))

    def _cut(self, patch: Patch, plane: Array | None) -> list[Patch]:
        self._check(len(self._done))
        tolerance = self._facets.tolerance
        if plane is None or np.ptp(patch.outline @ plane[:3]) < SMALLEST * tolerance:
            return [patch]
        try:
            parts = cut(patch, plane, self._links, tolerance)
            for part in parts if len(parts) > 1 else ():
                if part.extents.min() < _FRAIL * tolerance and not holds_a_basis(part):
                    raise UnsoundCutError("one part is too thin for any polynomials")
            return parts
        except UnsoundCutError as error:
            self.uncut.add(patch)
            self.failed_cuts += 1
            logging.getLogger("mqop").info(
                "Unsound cut %d is left out: %s", self.failed_cuts, error
            )
            return [patch]

    def _degrees(self, patch: Patch, extra: int, lower: int = 0) -> Degrees:
        """Return the degrees that a plane wave needs on a patch, plus `extra`.

        The least degree is so much `lower` than usual.
        """
        rate, lowest = _PER_RADIAN * self._setting.wavenumbers[patch.fluid], self._lowest - lower
        first, second, third = (
            min(max(math.ceil(self._base + rate * length), lowest) + extra, MOST_DEGREE)
            for length in sorted(patch.extents.tolist())
        )
        return first, second, third

    def _settle(self, patch: Patch, extra: int, negligible: float, bends: int = 1) -> None:
        """Cut a patch until its parts are fit for use, and keep them with `extra` degrees.

        A `negligible` volume is one whose error is likely to be too small to be marked.
        `bends` limits the cuts, one within the other, that only make curved walls less wrapped.
        """
        waiting = [(patch, 0)]
        while waiting:
            patch, depth = waiting.pop()
            k = self._setting.wavenumbers[patch.fluid]
            plane, bend = opening(patch, self._facets, k, negligible)
            if plane is None or depth + bend > bends:
                plane, bend = self._shortening(patch), False
            if len(parts := self._cut(patch, plane)) > 1:
                waiting += [(part, depth + bend) for part in parts]
            else:
                lower = sum(patch.bulk < share * negligible for share in _MINOR)
                # For three digits or more, a degree that starts too low takes rounds to rise.
                lower *= self._lowest == _LOWEST
                self._done.append((patch, self._degrees(patch, extra, lower)))

    def _shortening(self, patch: Patch) -> Array | None:
        k, length = self._setting.wavenumbers[patch.fluid], patch.extents.max()
        if (pieces := np.ceil(_PER_RADIAN * k * length / (_HIGHEST - self._base))) > 1:
            return across_length(patch, pieces // 2 / pieces)
        seeds, spacing = self._setting.narrow_inside
        if len(seeds) and length > _NARROW * spacing and patch.near(seeds, 2 * spacing).any():
            return across_length(patch)
        return None

    def _spots(
        self, old: Decomposition, found: Indicators, marked: Array
    ) -> dict[int, tuple[Spots, Spots]]:
        """Return, for each marked patch, its largest residuals: moved onto the singular edges that
        are near them, if most are near one, and also where they are."""
        (rows,) = np.nonzero(np.isin(found.owners, marked))
        rows = rows[np.argsort(found.owners[rows], kind="stable")]
        ends = np.searchsorted(found.owners[rows], [marked, marked + 1]).T
        chosen = []
        for first, end in ends:  # each spot stands for an equal part of its patch's residual
            sums = np.cumsum(found.weights[rows[first:end]])
            steps = (np.arange(_SPOTS) + 0.5) / _SPOTS * sums[-1]
            chosen.append(rows[first + np.searchsorted(sums, steps)])
        points, edges = found.points[np.array(chosen)], self._facets.singular_lines
        if len(edges):
            feet, pieces = edges.nearest(points.reshape(-1, 3))
            feet, pieces = feet.reshape(points.shape), pieces.reshape(-1, _SPOTS)
        spots = {}
        for rank, index in enumerate(marked.tolist()):
            patch, errors = old.patches[index], np.full(_SPOTS, found.errors[index] / _SPOTS)
            anywhere = Spots(points[rank], np.zeros((_SPOTS, 3)), patch.axes[[0] * _SPOTS], errors)
            on_edges = anywhere[:0]
            if len(edges):
                near = Spots(
                    feet[rank], edges.tangents[pieces[rank]], edges.normals[pieces[rank]], errors
                )
                widths = near.widths(patch.axes, patch.extents)
                close = norm(near.points - anywhere.points) < _CLOSE * widths
                close &= patch.near(near.points, _NEAR * widths[:, None])
                if close.mean() > _ON_EDGES:
                    on_edges = Spots(
                        near.points, near.tangents, near.normals, errors / close.mean()
                    )[close]
            spots[index] = on_edges, anywhere
        return spots

    def _close_in(self, patch: Patch, spots: Spots, floor: float, cuts: int, extra: int) -> None:
        """Cut a patch so that it narrows around the spots, while their error is above `floor`.

        Parts that are left without spots get `extra` degrees.
        """
        plane, _ = opening(patch, self._facets, self._setting.wavenumbers[patch.fluid])
        parts = self._cut(patch, toward(patch, spots) if plane is None else plane)
        if len(parts) == 1:  # the plane has missed, or the patch is too thin there
            parts = self._cut(patch, across_length(patch))
        before = spots.widths(patch.axes, patch.extents)
        for part in parts:
            widths = spots.widths(part.axes, part.extents)
            # The energy of a singularity's error is about proportional to the patch's width.
            errors = spots.errors * np.minimum(widths / before, 1)
            mine = part.near(spots.points, _NEAR * widths[:, None])
            if cuts > 1 and len(parts) > 1 and errors[mine].sum() > floor:
                own = Spots(spots.points, spots.tangents, spots.normals, errors)[mine]
                self._close_in(part, own, floor, cuts - 1, extra)
            else:
                error = errors[mine].sum() + spots.errors.min()
                self._settle(part, 0 if mine.any() else extra, part.bulk * floor / error)
