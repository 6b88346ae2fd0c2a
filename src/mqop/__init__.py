"""Solve the 3D Helmholtz equation without a volume mesh, and estimate the error.

The core is matrix-free multiquadric collocation, with regularized Krylov solvers. `solve` picks it,
hp-adaptive discontinuous Galerkin or fundamental solutions, as suits the problem.

The names in ``__all__`` and the functions of ``mqop.plot`` are the public interface. They load on
first use, so that ``import mqop`` costs nothing.
"""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

# The names are listed once, in __init__.pyi, which type checkers read too.
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "plot"]
