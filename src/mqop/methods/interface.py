"""What every discretization offers to `solve`, and what some offer to sweeps and modes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from mqop._base.communicator import Communicator
from mqop._base.memory import Budget
from mqop.geometry import Nodes
from mqop.methods.reasons import Stop
from mqop.model import Helmholtz, Progress
from mqop.model.solution import Field

DENSITY_VARIES = "A density that varies adds a term to the equation, which only the patches have."


@dataclass(frozen=True, eq=False)
class Answer:
    """A field with its estimated relative error, which is infinite if there is no estimate.

    Attributes
    ----------
    nodes
        The number of points at which an equation was imposed or integrated.
    stop
        Why the estimate is above the tolerance, if it is.
    """

    field: Field
    estimate: float
    nodes: int
    stop: Stop | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """A problem, with all that the caller asks of its solution.

    Attributes
    ----------
    nodes
        The caller's own collocation nodes.
    enough
        Says whether an answer will do, although its estimate is above `tol`.
    patience
        The seconds after which another method had better take over. It is infinite if none can.
    """

    problem: Helmholtz
    tol: float
    seed: int
    budget: Budget
    ranks: Communicator
    callback: Callable[[Progress], None] | None = None
    nodes: Nodes | None = None
    enough: Callable[[Answer], bool] = lambda _: False
    patience: float = math.inf

    @property
    def has_fallback(self) -> bool:
        """Whether slow progress is a reason to stop."""
        return self.patience < math.inf


class Method(Protocol):
    """A discretization: a package under `methods` with these three functions."""

    def obstacle(self, request: Request) -> str:
        """Return why the method does not apply, as a sentence, or nothing if it does."""

    def cost(self, request: Request) -> float:
        """Return the seconds that a solve is likely to take, to well within a factor of ten."""

    def solve(self, request: Request) -> Answer:
        """Refine until the estimate is within `tol`, or return the best answer found."""


@runtime_checkable
class BandMethod(Method, Protocol):
    """A method that shares its work among frequencies. The request is for the highest of them."""

    def band_cost(self, request: Request, count: int) -> float:
        """Return the seconds that `count` frequencies are likely to take together."""

    def solve_band(
        self, request: Request, problems: Sequence[Helmholtz]
    ) -> Iterator[dict[int, Answer]]:
        """Yield answers by their index as they are settled. Any left out are solved singly."""


@runtime_checkable
class ModeMethod(Method, Protocol):
    """A method that finds the modes of a lossless domain."""

    def find_modes(self, request: Request, count: int | None) -> list[tuple[float, Answer]]:
        """Return the lowest `count` modes, or all below the problem's k, each with k over that."""
