"""Meshless solution of the 3D Helmholtz equation by matrix-free collocation.

The names in ``__all__`` and the functions of ``mqop.plot`` are the public interface. They load on
first use, so that ``import mqop`` costs nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from mqop._base.errors import AccuracyWarning as AccuracyWarning
    from mqop._base.errors import InputError as InputError
    from mqop.geometry import Domain as Domain
    from mqop.geometry import Nodes as Nodes
    from mqop.geometry import ball as ball
    from mqop.geometry import box as box
    from mqop.geometry import point_cloud as point_cloud
    from mqop.helmholtz import Dirichlet as Dirichlet
    from mqop.helmholtz import Helmholtz as Helmholtz
    from mqop.helmholtz import Impedance as Impedance
    from mqop.helmholtz import Neumann as Neumann
    from mqop.helmholtz import PointSource as PointSource
    from mqop.helmholtz import Progress as Progress
    from mqop.helmholtz import Robin as Robin
    from mqop.helmholtz import Solution as Solution
    from mqop.helmholtz import Velocity as Velocity
    from mqop.helmholtz import solve as solve
    from mqop.io.archive import load as load
    from mqop.io.archive import save as save
    from mqop.io.domains import read_domain as read_domain
    from mqop.io.field import write_field as write_field
    from mqop.io.sweeps import sweep as sweep
    from mqop.operators import CollocationOperator as CollocationOperator
    from mqop.operators import evaluate as evaluate
    from mqop.operators import evaluate_gradient as evaluate_gradient
    from mqop.regularization import SolverResult as SolverResult
    from mqop.regularization import arnoldi as arnoldi
    from mqop.regularization import golub_kahan as golub_kahan
    from mqop.regularization import hkt as hkt
    from mqop.regularization import ine_tsvd as ine_tsvd
    from mqop.regularization import lsqr as lsqr
    from mqop.regularization import reg_gmres as reg_gmres
    from mqop.regularization import tikhonov as tikhonov
    from mqop.regularization import tsvd as tsvd

__version__ = "0.1.0"

_HOMES = {
    "_base.errors": ["AccuracyWarning", "InputError"],
    "geometry": ["Domain", "Nodes", "ball", "box", "point_cloud"],
    "helmholtz": [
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
    ],
    "io.archive": ["load", "save"],
    "io.domains": ["read_domain"],
    "io.field": ["write_field"],
    "io.sweeps": ["sweep"],
    "operators": ["CollocationOperator", "evaluate", "evaluate_gradient"],
    "regularization": [
        "SolverResult",
        "arnoldi",
        "golub_kahan",
        "hkt",
        "ine_tsvd",
        "lsqr",
        "reg_gmres",
        "tikhonov",
        "tsvd",
    ],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> object:
    if name == "plot":
        return _import_module("mqop.plot")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(_import_module(f"mqop.{home}"), name)
            return value
    raise AttributeError(f"module 'mqop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot"]
