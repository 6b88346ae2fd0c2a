"""Meshless solution of the 3D Helmholtz equation by matrix-free collocation.

The names in ``__all__`` and the functions of ``mqop.plot`` are the public interface. They load on
first use, so that ``import mqop`` costs nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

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
