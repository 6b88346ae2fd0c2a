"""What a Helmholtz problem and its solution are."""

from mqop.model.media import Medium, Porous
from mqop.model.problem import Helmholtz
from mqop.model.progress import Progress
from mqop.model.solution import Solution

__all__ = ["Helmholtz", "Medium", "Porous", "Progress", "Solution"]
