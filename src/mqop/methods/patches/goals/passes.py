"""One pass of a sweep: solve many frequencies on the present patches, and estimate their errors."""

import logging
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.methods.interface import Answer
from mqop.methods.patches.estimate import assess, unit_columns
from mqop.methods.patches.field import PatchField, shapes_of
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.goals.reduced import BasisFullError, ReducedBasis
from mqop.methods.patches.loop import Round
from mqop.methods.patches.marking import Indicators
from mqop.methods.patches.planning import LEAST_WIDTH, point_bytes
from mqop.methods.patches.workspace import Workspace
from mqop.model import Helmholtz

_log = logging.getLogger("mqop")

# A batch of frequencies holds some complex fields for each, so large systems take fewer at once.
_BATCH, _LEAST_BATCH, _FIELDS_EACH = 16, 6, 20
FIELDS = _FIELDS_EACH * _LEAST_BATCH
_GUIDES = 3  # of a batch's failures guide the refinement
_MOST_VECTORS, _MOST_MODES = 600, 70  # in one basis: its dense solves cost the cube of its size
_BASIS_SHARE, _STORED_SHARE = 0.1, 0.003  # of tol: for the reduced basis, and for compressing it
_FAILING = 1 / 3  # once this share has failed, refining is cheaper than seeing the rest fail too
_PIVOT = 0.6  # the place in the band of the preconditioner's frequency
_GOLDEN = 0.618034
_DETUNING = 0.0037  # of k², in case the frequency of the preconditioner is a resonance


@dataclass
class Pass:
    """The answers of one pass, the frequencies that no basis holds, and how the failures fail."""

    answers: dict[int, Answer] = field(default_factory=dict)
    guide: Indicators | None = None
    failures: list[Round] = field(default_factory=list)
    unfit: list[int] = field(default_factory=list)


def run_pass(space: Workspace, problems: dict[int, Helmholtz], *, may_stop: bool) -> Pass:
    """Solve problems in order of frequency. With `may_stop`, a pass ends early if many fail."""
    found, bands = Pass(), _bands(problems)
    while bands:
        items = list((band := bands.pop(0)).items())
        try:
            _sweep_in_one_basis(space, band, found, may_stop)
        except BasisFullError:
            _log.info("%d frequencies overflow one reduced basis", len(band))
            if len(band) == 1:
                found.unfit += band
            else:
                bands[:0] = dict(items[: len(band) // 2]), dict(items[len(band) // 2 :])
    return found


def _bands(problems: dict[int, Helmholtz]) -> list[dict[int, Helmholtz]]:
    """Divide rising frequencies into bands with equally many modes, by Weyl's law."""
    domain, k = next(iter(problems.values())).domain, np.abs([p.k for p in problems.values()])
    modes = domain.volume * k**3 / (6 * np.pi**2) + domain.area * k**2 / (16 * np.pi)
    count = int(np.ptp(modes) / _MOST_MODES) + 1
    bands: dict[int, dict[int, Helmholtz]] = {}
    for index, rank in zip(
        problems, (modes - modes[0]) * count / (np.ptp(modes) + 1e-9), strict=True
    ):
        bands.setdefault(min(int(rank), count - 1), {})[index] = problems[index]
    return list(bands.values())


def _sweep_in_one_basis(
    space: Workspace, band: dict[int, Helmholtz], found: Pass, may_stop: bool
) -> None:
    system, tol, indices = space.system, space.request.tol, list(band)
    middle = Equations(system, [band[indices[int(_PIVOT * len(indices))]]])
    factor = space.factorize(middle.matrix(1 + _DETUNING))
    fields = space.spare / (16 * space.unknowns) + FIELDS
    data = point_bytes(system.patches) / (16 * space.unknowns)
    fields, each = fields + LEAST_WIDTH * data, _FIELDS_EACH + data
    least = max((FIELDS + LEAST_WIDTH * data) // each, LEAST_WIDTH)
    width = int(np.clip(fields / (2 * each), least, _BATCH))
    room = 2 * (fields - each * width) + FIELDS / 2
    basis = ReducedBasis(
        middle, factor, int(min(room, _MOST_VECTORS, space.unknowns)), space.request.seed
    )
    # Each batch is spread over the whole band, so the first ones build most of the basis.
    count = -(-len(indices) // width)
    solved: list[tuple[int, Array, Array, float]] = []
    for turn, first in enumerate(np.argsort(np.arange(count) * _GOLDEN % 1)):
        space.report("sweeping", turn / count)
        batch = indices[first::count]
        equations = Equations(system, [band[index] for index in batch])
        loads = equations.loads()
        trial = basis.solve(equations, loads, _BASIS_SHARE * tol)
        slack = trial.errors + _STORED_SHARE * tol
        judged = assess(equations, trial.fields, trial.inverse, slack, guide=False)
        estimates = judged.trusted
        estimates[~loads.any(axis=0) & ~equations.waves.any(axis=(0, 1))] = 0
        solved += zip(
            batch, trial.weights.T, equations.waves.transpose(2, 0, 1), estimates, strict=True
        )
        (missed,) = np.nonzero(estimates > tol)
        if len(missed):
            failures = [judged.rounds[column] for column in missed]
            found.failures += failures
            missed = missed[np.argsort([failure.error for failure in failures])]
            missed = missed[:: -(len(missed) // _GUIDES + 1)]
            some = Equations(system, [band[batch[column]] for column in missed])
            inverse = partial(trial.inverse, columns=missed)
            guide = assess(some, trial.fields[:, missed], inverse, slack[missed])
            assert guide.indicators is not None
            found.guide = (
                guide.indicators if found.guide is None else found.guide + guide.indicators
            )
        if (
            may_stop
            and turn >= 1
            and sum(part[3] > tol for part in solved) > _FAILING * len(solved)
        ):
            break

    weights = np.zeros(
        (basis.vectors.shape[1], len(solved)), np.result_type(*(s[1] for s in solved))
    )
    for column, (_, part, _, _) in zip(weights.T, solved, strict=True):
        column[: len(part)] = part
    directions = _compressed(weights, _STORED_SHARE * tol)
    shapes = shapes_of(system, basis.vectors @ directions)
    space.keep(shapes.vectors.nbytes)
    for (index, _, waves, estimate), column in zip(solved, (directions.T @ weights).T, strict=True):
        own = PatchField(shapes, column.copy(), waves.copy())
        found.answers[index] = Answer(own, float(estimate), system.nodes)


def _compressed(weights: Array, accuracy: float) -> Array:
    """Return the fewest real orthonormal directions that hold every column to this accuracy."""
    if not weights.any():
        return np.zeros((len(weights), 1))
    scaled = unit_columns(weights)
    directions, sizes, _ = np.linalg.svd(np.hstack([scaled.real, scaled.imag]), full_matrices=False)
    return directions[:, sizes > accuracy / 2]
