"""What stays the same while the patches are refined."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mqop._base.checks import Array
from mqop._base.threads import run_tasks
from mqop.methods.narrow_data import narrow_inside, narrow_on_wall, surface_wavenumber
from mqop.methods.patches.cutting.facets import facets_of
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.cutting.polygons import NONE
from mqop.methods.patches.galerkin.basis import LocalBasis, local_basis
from mqop.methods.patches.galerkin.monomials import Degrees
from mqop.model import Helmholtz

_MOST_DIGITS = 10  # a tighter tol is beyond rounding, and asks for no more quadrature points
_SOFT = 300  # a wall with |a/b| above this, over the diameter, may need Nitsche's terms
_LEAST_STEPS = 12


class Setting:
    """The facets of a domain, and what is known of the data on each.

    `problems` differ only in frequency, and the patches are to suit them all.

    Attributes
    ----------
    soft, active, varied : (n,) bool ndarray
        The facets that may fix the value; that absorb or drive; and whose data may change from
        point to point.
    screens : (n,) bool ndarray
        The facets that let sound through.
    lossy, lossy_fluids : bool ndarray
        The facets and the fluids that make the matrix complex.
    steps : float
        About the number of Krylov steps that a real factor leaves to a solve and its estimate.
    wavenumbers : ndarray
        The largest |k| in each fluid, or along its walls.
    narrow_on_wall, narrow_inside
        Points at which the data have narrow features, and a spacing that resolves these.
    """

    def __init__(self, problems: Sequence[Helmholtz], tol: float, angle: float, most: int) -> None:
        self.problems, self.tol, self.angle = problems, tol, angle
        self.problem = problem = max(problems, key=lambda problem: abs(problem.k))
        self.facets = facets_of(problem, angle, most)
        self.digits = float(np.clip(-np.log10(tol), 1, _MOST_DIGITS))
        self.wavenumbers = np.abs([[f.k for f in some.fluids] for some in problems]).max(axis=0)
        fluids = [[(f.k, f.density) for f in some.fluids] for some in problems]
        self.lossy_fluids = np.array(np.iscomplex(fluids).any(axis=(0, 2)))
        self.narrow_on_wall, self.narrow_inside = narrow_on_wall(problem), narrow_inside(problem)

        walls = problem.walls
        probes, classes = walls.all_probes, walls.face_classes

        def anywhere(found: Array) -> Array:
            counts = np.bincount(classes[probes.faces], found, classes.max() + 1)
            return counts[classes[self.facets.faces]] > 0

        self.varied = anywhere(walls.has_predicates | ~np.array(walls.uniform)[walls.all_labels])
        self.screens = walls.screens[self.facets.faces]
        self.soft, self.active = self.screens.copy(), self.varied | self.screens
        self.lossy, clinging = np.zeros_like(self.varied), 0.0
        self.steps = np.inf if self.lossy_fluids.any() or problem.varies else 0.0
        for some in problems:
            a, b, g = some.coefficients(probes.points, probes.normals, probes.faces)
            self.soft |= anywhere(np.abs(a) * problem.domain.diameter > _SOFT * np.abs(b))
            self.lossy |= anywhere((a * b.conj()).imag != 0)
            clinging = max(clinging, surface_wavenumber(problem, a, b))
            self.active |= anywhere((a != 0) | (g != 0))
            # The walls damp about as many modes strongly as k²·∫β, for their admittance β.
            losses = np.abs((a * b.conj()).imag) / np.abs(b * b).clip(1e-100)
            damped = abs(some.k) * losses.mean() * problem.domain.area
            self.steps = max(self.steps, _LEAST_STEPS + damped)
        self.wavenumbers = np.hypot(self.wavenumbers, clinging)
        self._bases: WeakKeyDictionary[Patch, tuple[Degrees, LocalBasis]] = WeakKeyDictionary()

    def bases(self, patches: list[Patch], degrees: list[Degrees]) -> list[LocalBasis]:
        """Return each patch's basis, which is computed only if the patch or its degree is new."""
        pairs = zip(patches, degrees, strict=True)
        new = [pair for pair in pairs if self._bases.get(pair[0], (0,))[0] != pair[1]]

        def compute(start: int, stop: int) -> None:
            for patch, degree in new[start:stop]:
                coupled = (patch.polygons.links != NONE) | self.soft[patch.polygons.facets]
                self._bases[patch] = degree, local_basis(patch, degree, coupled)

        run_tasks(compute, len(new), 3e5)
        return [self._bases[patch][1] for patch in patches]


def mobilities(problem: Helmholtz) -> Array:
    """Return 1/ρ for each fluid, in units of the first one's."""
    densities = np.array([fluid.density for fluid in problem.fluids])
    ratios = np.concatenate([[1.0], densities[0] / densities[1:]])
    return ratios if ratios.imag.any() else ratios.real
