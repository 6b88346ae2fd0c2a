"""Helmholtz problems: their statement, their solution and the check of its error."""

from mqop.helmholtz.attempt import Progress
from mqop.helmholtz.conditions import Dirichlet, Impedance, Neumann, PointSource, Robin, Velocity
from mqop.helmholtz.problem import Helmholtz
from mqop.helmholtz.solution import Solution, sound_pressure_level
from mqop.helmholtz.solver import solve

__all__ = [
    "Dirichlet",
    "Helmholtz",
    "Impedance",
    "Neumann",
    "PointSource",
    "Progress",
    "Robin",
    "Solution",
    "Velocity",
    "solve",
    "sound_pressure_level",
]
