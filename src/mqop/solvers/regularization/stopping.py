"""Follow a Krylov solver's progress, and tell when more steps are useless."""

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop.solvers.regularization.fit import Fit
from mqop.solvers.regularization.noise import leaves_most
from mqop.solvers.regularization.rounding import FLOOR
from mqop.solvers.regularization.storage import is_tall

# Checks start at this step, and lie this gap plus this part of the steps apart. So they thin out,
# and together cost a few times the last SVD.
_FIRST_CHECK, _GAP, _THINNING = 4, 3, 8
_UNCHANGED = 1e-10  # relative change over three checks
# A tall system's fit has settled when two checks gain less than this share of its statistical
# error, and less than this share of the residual.
_SHARE_OF_NOISE, _NO_GAIN = 0.5, 0.005
# A guess that leaves less than this share of the data is only being refined. From this step on,
# that ends once a step gains less than this share of the residual: a sampled preconditioner leaves
# a slow tail of a hundred steps, which mends the few rows that the sample missed.
_GOOD_GUESS, _REFINING_STEPS, _SLOW = 0.25, 18, 0.03
_REJECTED = 3  # singular values below the cut-off that show the subspace to reach past it
# The residual is noise once it keeps this share while the steps double. On exact data it falls in
# stairs, which look like noise while they last. In collocation matrices they lie below this
# singular value and can last until the steps have tripled, so there the steps must quadruple.
_STALLED, _STAIRS_BELOW, _PATIENCE = 0.9, 1e-4, {True: 2, False: 4}
# If the least residual keeps less than this share meanwhile, the steps still fit signal, whatever
# the rule makes of it.
_FITTING = 0.5
# A few dominant singular values may stand this factor or more above a bulk that does not decay:
# its median is at least this share of its top, as a random matrix's is.
_DOMINANT, _FLAT = 1.5, 1 / 3
# Data in such a bulk may be signal, unless each of its terms would be this many times ‖x‖.
_IMPLAUSIBLE = 10


class LeastResidual:
    """``min ‖C y − d‖`` for a Hessenberg C that grows a column at a time.

    The residual is d's component along the unit vector orthogonal to every column.
    """

    def __init__(self) -> None:
        self._normal = np.ones(1)
        self.steps = 0

    def update(self, matrix: Array, data: Array) -> float:
        """Take in the next column of `matrix`, and return the residual."""
        j = self.steps
        overlap, below = np.vdot(self._normal, matrix[: j + 1, j]), matrix[j + 1, j].real
        size = np.hypot(abs(overlap), below)
        if size:
            self._normal = np.append(self._normal * (below / size), -overlap.conj() / size)
        else:
            self._normal = np.append(self._normal, 0.0)
        self.steps += 1
        return float(np.hypot(abs(np.vdot(self._normal, data[: j + 2])), norm(data[j + 2 :])))


class History:
    """The regularized solutions at a sequence of checks."""

    def __init__(self, preconditioned: bool) -> None:
        self.next_check = _FIRST_CHECK
        self._preconditioned = preconditioned
        self._solutions: list[Array] = []
        # By step: the chosen solution's residual, and the least possible.
        self._residuals: dict[int, float] = {}
        self._least: dict[int, float] = {}

    def record(self, chosen: Fit, matrix: Array, data: Array, least: float) -> None:
        """Add the solution of the projected problem ``matrix @ y ≈ data``."""
        self._latest, self._steps = chosen, (steps := matrix.shape[1])
        y = np.pad(chosen.y, (0, steps - len(chosen.y)))
        self._solutions = [*self._solutions[-2:], y]
        self._residuals[steps] = float(norm(np.einsum("ij,j", matrix, y) - data))
        self._least[steps] = least
        self.next_check += _GAP + steps // _THINNING

    def has_settled(self) -> bool:
        """Tell whether the solution has converged, or reached the noise or rounding error."""
        spectrum, rule = self._latest.spectrum, self._latest.rule.name
        residual = self._residuals[self._steps] / spectrum.data_norm
        if residual <= spectrum.rounding(np.ones(1))[0]:
            return True
        if spectrum.values.min(initial=1.0) <= FLOOR * spectrum.origin.precision:
            return True
        if rule == "fixed":
            return self._is_unchanged()
        if rule != "discrepancy" and leaves_most(spectrum, residual):
            return False
        if self._preconditioned and self._has_reached_floor():
            return True
        rejected = spectrum.values[spectrum.values < self._latest.cutoff]
        if not len(rejected):
            return self._is_unchanged()
        if rule != "discrepancy" and self._has_flat_bulk(residual):
            return False
        return len(rejected) >= _REJECTED and self._has_reached_noise(rejected[0])

    def _is_unchanged(self) -> bool:
        y, earlier = self._solutions[-1], self._solutions[0]
        change = norm(y - np.pad(earlier, (0, len(y) - len(earlier))))
        return bool(len(self._solutions) == 3 and change <= _UNCHANGED * norm(y))

    def _has_flat_bulk(self, residual: float) -> bool:
        """Tell whether the `residual` may be signal in a bulk below some dominant singular values.

        Such signal is as white as noise, and stalls the residual likewise. Only the whole Krylov
        space tells the two apart.
        """
        spectrum, values = self._latest.spectrum, self._latest.spectrum.values
        gaps = (values[:-1] / values[1:])[: len(values) // 2]
        if gaps.max(initial=1.0) < _DOMINANT:
            return False
        bulk = values[np.argmax(gaps) + 1 :]
        size = norm(self._latest.y) * spectrum.matrix_norm / spectrum.data_norm
        term = residual / np.sqrt(spectrum.origin.rows) / bulk[0]
        return bool(np.median(bulk) >= _FLAT * bulk[0] and term < _IMPLAUSIBLE * size)

    def _has_reached_floor(self) -> bool:
        """Tell whether a tall system's residual has come near its least.

        Noise that leaves a residual r moves the least-squares fit by ``‖r‖·√(n / (m − n))``
        (Arioli and Gratton, 2008). Only a preconditioner makes progress steady enough to judge by.
        """
        spectrum = self._latest.spectrum
        m, n = spectrum.origin.rows, spectrum.origin.columns
        if not is_tall((m, n)) or len(self._least) < 3:
            return False
        *_, (_, earlier), (last_check, before), (steps, now) = self._least.items()
        refining = spectrum.whole > 1 / _GOOD_GUESS and steps >= _REFINING_STEPS
        if refining and now >= before * (1 - _SLOW) ** (steps - last_check):
            return True
        return earlier <= now * (1 + min(_SHARE_OF_NOISE**2 * n / (m - n) / 2, _NO_GAIN))

    def _has_reached_noise(self, cutoff: float) -> bool:
        """Tell whether the residual has long stopped falling, with the filter at `cutoff`."""
        steps, rows = self._steps, self._latest.spectrum.origin.rows
        shallow = cutoff > _STAIRS_BELOW or self._latest.rule.name == "discrepancy"
        earlier = [step for step in self._least if (step + 2) * _PATIENCE[shallow] <= steps]
        if not earlier:
            return False
        if self._least[steps] < _FITTING * (1 - steps / rows) * self._least[earlier[-1]]:
            return False
        return self._residuals[steps] >= _STALLED * min(self._residuals[step] for step in earlier)
