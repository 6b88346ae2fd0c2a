"""Advance a Krylov process until more steps are useless."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.solvers.regularization.checks import (
    Choice,
    choose,
    hides_signal,
    leaves_most,
    needs_census,
)
from mqop.solvers.regularization.filters import Damping, Family
from mqop.solvers.regularization.iterates import Iterate
from mqop.solvers.regularization.krylov import Process
from mqop.solvers.regularization.noise import estimate_noise
from mqop.solvers.regularization.rounding import FLOOR
from mqop.solvers.regularization.rules import GCV, Rule
from mqop.solvers.regularization.spectrum import Spectrum
from mqop.solvers.regularization.storage import is_tall

Callback = Callable[[int, float], object]

# Checks start at this step, and lie this gap plus this part of the steps apart. So they thin out,
# and together cost a few times the last SVD.
_FIRST_CHECK, _GAP, _THINNING = 4, 3, 8
# The relative change over three checks at which a solution is final: if it fits the data exactly,
# and if it is damped for a noise that is known.
_UNCHANGED, _SETTLED = 1e-10, 1e-2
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
# Up to this many rows, a given number of steps is the paper's algorithm and no more: the caller can
# afford all the steps that the projected rule needs.
_SMALL = 1000


def project(
    process: Process,
    family: type[Family],
    rule: Rule,
    callback: Callback | None = None,
    enough: float = -1.0,
) -> None:
    """Take the steps requested, or else steps until the solution that `rule` chooses has settled.

    It also stops at a least residual of `enough`. The reason is left in ``process.stop_reason``.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (step, residual), not {callback!r:.60}.")
    problem, agreed = process.problem, process.problem.agreed
    # Preconditioned least squares on many more rows than columns has its own test for stopping.
    tall = is_tall(problem.origin.rows, problem.origin.columns)
    fits_many_rows = (problem.is_preconditioned and tall) or problem.watch is not None
    history = History(fits_many_rows) if problem.watch is None else Watch(problem.watch)

    def starts_census() -> bool:
        """Start the census of singular values if the rule needs one, and tell whether it did."""
        if rule.name == "fixed" or fits_many_rows or process.twin is not None:
            return False
        if process.requested is not None and problem.origin.rows <= _SMALL:
            return False
        return agreed(needs_census(process.svd(), family, rule)) and process.count()

    def has_settled() -> bool:
        if isinstance(history, Watch):
            return agreed(history.has_settled(process))
        if process.steps != history.next_check:
            return False
        history.record(_watched(process.svd(), family, rule), process)
        return agreed(history.has_settled()) and not starts_census()

    while not process.stop_reason:
        steps = process.steps
        process.run(steps + 1)
        if callback is not None and process.steps > steps:
            callback(process.steps, process.least_residual)
        if enough >= 0 and agreed(process.least_residual <= enough):
            process.stop_reason = "converged"
        elif process.steps == process.requested:
            process.stop_reason = "steps"
        elif process.breakdown or (process.is_orthogonal and process.steps == process.dimension):
            process.stop_reason = "breakdown"
        elif process.steps == process.capacity:
            process.stop_reason = "max_steps"
        elif process.requested is None and has_settled():
            process.stop_reason = "converged"
    starts_census()
    if process.stop_reason == "max_steps" and process.limit is None and not process.fault:
        process.fault = (
            f"The solution had not settled after {process.steps} steps. "
            "Raise max_steps, or pass a preconditioner."
        )


def _watched(spectrum: Spectrum, family: type[Family], rule: Rule) -> Choice:
    """Return the choice whose settling ends the steps.

    Where Ritz values stand for many singular values, or repeat one, a rank or an iterate's number
    never settles. Tikhonov's solution is then watched in its place.
    """
    if (spectrum.census or spectrum.ghosts) and rule.name not in {"fixed", "discrepancy"}:
        return choose(Damping(spectrum), GCV)
    return choose(family(spectrum), rule)


class Watch:
    """LSQR's iterates, as the problem's `watch` sees them."""

    def __init__(self, watch: Callable[[Array], Array]) -> None:
        self._watch = watch
        self._images: list[Array] = []

    def has_settled(self, process: Process) -> bool:
        """Take in the newest step, and tell whether the last half of them changed little."""
        image = self._watch(process.right.last())
        if not self._images:
            self._iterate = Iterate(process.reduced()[1][0], image)
        self._iterate.extend(process.newest_column, image)
        self._images.append(self._iterate.x.copy())
        now, earlier = self._images[-1], self._images[(len(self._images) - 1) // 2]
        return bool(process.steps > _REFINING_STEPS and norm(now - earlier) <= _SETTLED * norm(now))


class History:
    """The regularized solutions at a sequence of checks."""

    def __init__(self, fits_many_rows: bool) -> None:
        self.next_check = _FIRST_CHECK
        self._fits_many_rows = fits_many_rows
        self._solutions: list[Array] = []
        # By step: the chosen solution's residual, and the least possible.
        self._residuals: dict[int, float] = {}
        self._least: dict[int, float] = {}
        self._distinct: dict[int, int] = {}  # the steps that did not repeat a singular value

    def record(self, choice: Choice, process: Process) -> None:
        """Add the solution that was chosen at this step of `process`."""
        self._latest, self._spectrum, self._steps = choice, choice.family.spectrum, process.steps
        (matrix, data), y = process.reduced(), choice.family.solution(choice.parameter)
        y = np.pad(y, (0, process.steps - len(y)))
        self._solutions = [*self._solutions[-2:], y]
        self._residuals[process.steps] = float(norm(np.einsum("ij,j", matrix, y) - data))
        self._distinct[process.steps] = process.steps - self._spectrum.ghosts
        self._least[process.steps] = process.least_residual
        self.next_check += _GAP + process.steps // _THINNING

    def has_settled(self) -> bool:
        """Tell whether the solution has converged, or reached the noise or rounding error."""
        spectrum, rule = self._spectrum, self._latest.rule.name
        residual = self._residuals[self._steps] / spectrum.data_norm
        if residual <= spectrum.rounding(np.ones(1))[0]:
            return True
        if spectrum.values.min(initial=1.0) <= FLOOR * spectrum.origin.precision:
            return True
        if rule == "fixed":
            return self._is_unchanged()
        if rule != "discrepancy" and leaves_most(spectrum, residual):
            return False
        if self._fits_many_rows and self._has_reached_floor():
            return True
        rejected = spectrum.values[spectrum.values < self._latest.cutoff]
        if not len(rejected):
            return self._is_unchanged()
        knows_noise = spectrum.census or rule == "discrepancy"
        if knows_noise and rejected[0] > _STAIRS_BELOW and self._is_unchanged(_SETTLED):
            return True
        if rule != "discrepancy" and hides_signal(spectrum, estimate_noise(spectrum)):
            return False
        return len(rejected) >= _REJECTED and self._has_reached_noise(rejected[0])

    def _is_unchanged(self, share: float = _UNCHANGED) -> bool:
        y, earlier = self._solutions[-1], self._solutions[0]
        change = norm(y - np.pad(earlier, (0, len(y) - len(earlier))))
        return bool(len(self._solutions) == 3 and change <= share * norm(y))

    def _has_reached_floor(self) -> bool:
        """Tell whether a tall system's residual has come near its least.

        Noise that leaves a residual r moves the least-squares fit by ``‖r‖·√(n / (m − n))``
        (Arioli and Gratton, 2008). Only a preconditioner makes progress steady enough to judge by.
        """
        spectrum = self._spectrum
        m, n = spectrum.origin.rows, spectrum.origin.columns
        if len(self._least) < 3:
            return False
        *_, (_, earlier), (last_check, before), (steps, now) = self._least.items()
        refining = spectrum.whole > 1 / _GOOD_GUESS and steps >= _REFINING_STEPS
        if refining and now >= before * (1 - _SLOW) ** (steps - last_check):
            return True
        return earlier <= now * (1 + min(_SHARE_OF_NOISE**2 * n / (m - n) / 2, _NO_GAIN))

    def _has_reached_noise(self, cutoff: float) -> bool:
        """Tell whether the residual has long stopped falling, with the filter at `cutoff`."""
        steps, rows = self._steps, self._spectrum.origin.rows
        shallow = cutoff > _STAIRS_BELOW or self._latest.rule.name == "discrepancy"
        # Steps that only repeat a singular value do not help to climb a stair.
        made = {step: step if shallow else self._distinct[step] for step in self._least}
        earlier = [step for step in made if (made[step] + 2) * _PATIENCE[shallow] <= made[steps]]
        if not earlier or (steps > rows and not self._spectrum.is_smoothing):
            return False
        if self._least[steps] < _FITTING * (1 - steps / rows) * self._least[earlier[-1]]:
            return False
        return self._residuals[steps] >= _STALLED * min(self._residuals[step] for step in earlier)
