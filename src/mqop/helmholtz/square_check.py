"""The error of one of the paper's square systems, against an independent solution."""

from dataclasses import replace

from mqop.helmholtz.choice import best_answer, ranked
from mqop.methods.interface import Answer, Request
from mqop.methods.least_squares.estimate import norm_points, relative, rms
from mqop.methods.reasons import Reason, Stop
from mqop.model.solution import Field

_STRICTER = 10  # the reference's own tolerance is this much tighter, should nothing stop it sooner
_DECISIVE = 0.2  # a reference whose error is below this share of a difference has measured it


def check_square(request: Request, field: Field) -> Answer:
    """Return the field of a square system with its estimated error.

    A square system fits its nodes exactly, so they tell nothing. The reference is what
    ``method="auto"`` finds, refined only until it is clear whether the field is within `tol`.
    """
    points = norm_points(request.problem.domain, request.seed)
    values = field.values(points)

    def difference(reference: Answer) -> float:
        truth = reference.field.values(points)
        return relative(rms(values - truth), truth)

    def decides(reference: Answer) -> bool:
        gap = difference(reference)
        fails = gap > request.tol and reference.estimate < _DECISIVE * min(gap, 1)
        return fails or gap + reference.estimate <= request.tol

    stricter = replace(request, tol=request.tol / _STRICTER, nodes=None, enough=decides)
    reference = best_answer(stricter, ranked(stricter))[1]
    gap = difference(reference)
    is_unsure = reference.stop is not None and gap < 2 * reference.estimate
    stop = (
        Stop(Reason.UNCONFIRMED, cause=reference.stop) if is_unsure else Stop(Reason.SQUARE_SYSTEM)
    )
    return Answer(field, gap + reference.estimate, field.unknowns, stop)
