"""The error of a field on a lattice. docs/lattice.md has the reasoning.

The error solves the problem with the residual r as its data. Relative to the field, it is taken as

    max(0.6·ρ/μ, 1.4·ρ·g, 0.7·change, 2.5·ρ·G, h²‖r‖, 0.5·h^1.5·‖r on the wall‖).

ρ is the norm of the part of r that is spread through the domain, which is what drives resonances.
μ is their width, g the gain that the last steps showed, and G the one that a probe measured. The
last two terms are the field beside rough data. The errors of the quick products are added.
`benchmarks/calibrate_lattice.py` measures each term against true errors.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator

_RESONANT, _OBSERVED, _CHANGE, _PROBED, _WALL = 0.6, 1.4, 0.7, 2.5, 0.5
# A concave domain's singular modes are not in the basis, so the residual shows less of the error.
_CONCAVE = 15.0
_SHARP = 5.0
# For μ, ρ is at most this many times the part of r near k, since rough data leave a residual of
# high frequencies that no mode feels.
ON_SHELL = 7.5


@dataclass(frozen=True)
class Terms:
    """The measurements of one iterate, each a norm over the domain, and the field's own `size`.

    Attributes
    ----------
    resonant, observed, probed
        ρ/μ, ρ·g and ρ·G.
    change
        The change of the field over the last half of the steps.
    inside, wall
        ``h²‖r‖`` and ``h^1.5·‖r on the wall‖``.
    shifted
        What the largest g makes of the spline's own error in k², which leaves no residual.
    """

    size: float
    is_concave: bool
    resonant: float
    observed: float
    change: float
    inside: float
    wall: float
    shifted: float
    probed: float = 0.0
    drift: float = 0.0

    @property
    def of_steps(self) -> float:
        """The part of the error that more steps alone will mend."""
        return self._relative(max(_OBSERVED * self.observed, _CHANGE * self.change))

    @property
    def of_roughness(self) -> float:
        """The part that lies beside rough data."""
        return self._relative(max(self.inside, _WALL * self.wall))

    @property
    def of_resonance(self) -> float:
        """The part that resonances make of the residual."""
        amplified = max(_RESONANT * self.resonant, _PROBED * self.probed)
        return self._relative(amplified * (_CONCAVE if self.is_concave else 1))

    @property
    def is_near_resonance(self) -> bool:
        """Whether the probe met a mode far sharper than the domain's damping suggests."""
        return self.probed > _SHARP * self.resonant

    @property
    def estimate(self) -> float:
        unseen = self._relative(self.drift + self.shifted)
        return max(self.of_steps, self.of_roughness, self.of_resonance) + unseen

    def _relative(self, error: float) -> float:
        ratio = error / self.size if self.size else np.inf if error else 0.0
        # The true field may be smaller than its approximation by the error itself.
        return float(ratio / max(1 - ratio, 0.5)) if ratio >= 0 else np.inf


def spread_norm(residual: Array, ranks: Communicator) -> float:
    """Return the norm of a residual without its spikes: that which its mean root would give."""
    sizes = np.abs(residual)
    roots, count = ranks.total(np.array([np.sqrt(sizes, out=sizes).sum(dtype=float), len(sizes)]))
    return float((roots / count) ** 2 * np.sqrt(count)) if count else 0.0
