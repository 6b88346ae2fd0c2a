"""Where the error comes from, and the patches that the next round refines."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array

_AIM = 0.35  # a round leaves alone the patches whose errors sum to this share of tol
_MOST_SHARE = 0.97  # of the whole error, in the patches that it refines
_SMALLER = 1.0, 0.6, 0.36  # parts of that share, of which the first that fits in memory is taken


@dataclass(frozen=True, eq=False)
class Indicators:
    """Where the error comes from.

    Attributes
    ----------
    errors, gains : (P,) ndarray
        Each patch's part of the error, and the factor by which its top degree has cut its residual.
    points, owners, weights : (n, 3), (n,) and (n,) ndarray
        The residual at points of the patches' faces.
    """

    errors: Array
    gains: Array
    points: Array
    owners: Array
    weights: Array

    def __add__(self, other: "Indicators") -> "Indicators":
        errors = self.errors + other.errors
        gains = (self.errors * self.gains + other.errors * other.gains) / errors.clip(1e-300)
        return Indicators(errors, gains, self.points, self.owners, self.weights + other.weights)

    def worst_point(self, patch: int) -> Array:
        (rows,) = np.nonzero(self.owners == patch)
        return self.points[rows[self.weights[rows].argmax()]]


def mark(indicators: Indicators, excess: float) -> list[Array]:
    """Return the fewest patches that hold the error to be removed, and then smaller choices.

    This is bulk marking, with a share that would cut an error `excess` times too large to its aim.
    """
    order = np.argsort(-indicators.errors)
    sums, share = indicators.errors[order].cumsum(), min(1 - _AIM / excess, _MOST_SHARE)
    return [order[: np.searchsorted(sums, part * share * sums[-1]) + 1] for part in _SMALLER]
