"""The Galerkin equations on fixed patches: their rates of convergence, symmetry and positivity."""

from itertools import count

import numpy as np
import pytest
from ducts import layered
from everyday import block, domain_of
from fields import CUBE, edge_wave, fresh_points, l_room, plane_wave
from scipy.linalg import eigvalsh

import mqop
from mqop.methods.patches.cutting.patch import cut, patches_in
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.galerkin.system import System
from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockSum


def equations_on(problem, planes, degree):
    """Return the equations on the patches that these planes cut, all of one degree."""
    setting = Setting([problem], 1e-3, 0.3, 1000)
    facets, links = setting.facets, count(10**6, 2)
    patches = [
        patch
        for fluid, shell in facets.shells.items()
        for patch in patches_in(shell, np.empty((0, 4)), fluid, facets.tolerance)
    ]
    for plane in np.array(planes, float):
        plane /= np.linalg.norm(plane[:3])
        patches = [part for patch in patches for part in cut(patch, plane, links, facets.tolerance)]
    degrees = [(degree,) * 3] * len(patches)
    return Equations(System(Decomposition(setting, patches, degrees)), [problem])


def error_on(exact, domain, kind, planes, degree):
    equations = equations_on(exact.problem(domain, kind), planes, degree)
    patches, points = equations.system.patches, fresh_points(domain, 8000)
    factor = BlockLDL(equations.matrix(), patches.plan, np.dtype(float), lambda _: None)
    x = factor.refine(equations.loads(), 1e-12)[0]
    values = patches.space.evaluate(x, patches.locator.locate(points), points)[0, :, 0]
    return np.linalg.norm(values - exact.u(points)) / np.linalg.norm(exact.u(points))


def grid(n):
    return [[*axis, i / n] for axis in np.eye(3) for i in range(1, n)]


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin"])
def test_each_degree_gains_more_than_the_last_on_a_box(kind):
    """The best polynomial of degree p errs by about c^(p+1)/(p+1)!, and here c is below one."""
    errors = np.array([error_on(plane_wave(4), CUBE, kind, grid(2), p) for p in range(2, 9)])
    gains = errors[:-1] / errors[1:]
    assert (gains > np.arange(4, 10)).all()
    assert errors[-1] < 2e-7


@pytest.mark.parametrize(("degree", "grids"), [(2, (4, 8)), (3, (2, 4)), (4, (2, 4))])
def test_the_order_in_the_width_is_the_degree_plus_one(degree, grids):
    coarse, fine = (error_on(plane_wave(2), CUBE, "robin", grid(n), degree) for n in grids)
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize(("soft", "kind"), [(False, "robin"), (True, "dirichlet")])
def test_grading_toward_the_edge_of_the_l(soft, kind):
    """The field grows as r^(2/3), so its error falls as the innermost width to the power 4/3.

    The part of the error that lies in the innermost patches falls sooner, with the power 5/3.
    """
    ratio, errors = 0.3, []
    for layers in range(3):
        offsets = [0, *(sign * ratio ** (i + 1) for i in range(layers) for sign in (1, -1))]
        planes = [[*axis, 1 + offset] for offset in offsets for axis in np.eye(3)[:2]]
        errors.append(error_on(edge_wave(1.5, 0, soft), l_room(), kind, planes, 5))
    rates = np.diff(np.log(errors)) / np.log(ratio)
    assert ((rates > 4 / 3 - 0.1) & (rates < 5 / 3 + 0.1)).all()


def awkward(name, wall):
    """Return equations on oblique patches, among them a slab, a needle and a concave one."""
    domain, media = {
        "room": (domain_of(block(0, 0, 0, 0.5, 0.1, 0.1) - block(0.4, 0.05, 0.05, 1, 1, 1)), None),
        "layers": (layered(), {"back": mqop.Medium(150, 40)}),
    }[name]
    planes = [[1, 0.2, 0.1, 0.15], [1, 0.2, 0.1, 0.1503], [0.05, 1, 0.3, 0.02]]
    return equations_on(mqop.Helmholtz(domain, 9, wall, media=media), planes, 3)


def dense(matrix, size):
    return matrix @ np.eye(size)


@pytest.mark.parametrize("name", ["room", "layers"])
@pytest.mark.parametrize(
    "wall", [mqop.Dirichlet(1), mqop.Robin(2 + 3j, 1, 1), mqop.Robin(1e5j, 1, 1)], ids=repr
)
def test_the_matrix_is_complex_symmetric(name, wall):
    equations = awkward(name, wall)
    matrix = dense(equations.matrix(), len(equations.system.space))
    scales = np.sqrt(np.abs(matrix).max(axis=0))
    assert (np.abs(matrix - matrix.T) < 1e-11 * np.outer(scales, scales)).all()
    assert matrix.imag.any() == isinstance(wall, mqop.Robin)


@pytest.mark.parametrize("name", ["room", "layers"])
@pytest.mark.parametrize(("wall", "zeros"), [(mqop.Neumann(1), 1), (mqop.Dirichlet(1), 0)])
def test_the_stiffness_is_positive_but_for_a_rigid_constant(name, wall, zeros):
    """The least other eigenvalue is that of a duct's first mode, which is above one here."""
    equations = awkward(name, wall)
    size = len(equations.system.space)
    values = eigvalsh(dense(BlockSum(equations.stiffness(), np.zeros(size)), size).real)
    assert np.abs(values[:zeros]).max(initial=0) < 1e-6
    assert values[zeros] > 1
