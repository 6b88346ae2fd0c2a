"""The sparse block factorization and LOBPCG, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockMatrix, BlockSum
from mqop.solvers.sparse.elimination import plan_elimination
from mqop.solvers.sparse.lobpcg import lobpcg
from mqop.solvers.sparse.recycling import RecycledInverse, real_stand_in


def random_blocks(count, seed=0):
    """Return a positive matrix whose blocks join near points, in both forms, and its plan."""
    rng = np.random.default_rng(seed)
    sizes, points = rng.integers(4, 60, count), rng.random((count, 3))
    rows, columns = np.nonzero(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 0.3))
    offsets = np.concatenate([[0], sizes.cumsum()])
    matrix, dense = BlockMatrix(offsets, rows, columns), np.zeros((offsets[-1],) * 2)
    for index, (i, j) in enumerate(zip(rows, columns, strict=True)):
        block = rng.normal(size=(sizes[i], sizes[j]))
        matrix.block(index)[:] = block = (
            block + block.T + 40 * np.eye(len(block)) if i == j else block
        )
        dense[offsets[i] : offsets[i + 1], offsets[j] : offsets[j + 1]] = block
    apart = rows != columns
    dense = np.triu(dense) + np.triu(dense, 1).T
    return matrix, dense, plan_elimination(sizes, rows[apart], columns[apart], np.arange(count) < 3)


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize(("factor", "side"), [(1.0, 1), (1.0, 1j), (1 + 0.3j, 1)])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_an_indefinite_system_is_solved(count, factor, side, precision):
    matrix, dense, plan = random_blocks(count)
    whole = BlockSum([(factor, matrix)], np.full(len(dense), -8.0))
    sides = side * np.random.default_rng(1).normal(size=(len(dense), 2))
    x, change = BlockLDL(whole, plan, precision).refine(sides, 1e-11)
    assert change < 1e-11
    assert x == pytest.approx(np.linalg.solve(factor * dense - 8 * np.eye(len(dense)), sides))


@pytest.mark.parametrize("directions", [6, 40])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_real_factor_solves_a_damped_system_even_at_an_undamped_mode(directions, precision):
    matrix, dense, plan = random_blocks(20)
    damping = np.where(np.arange(len(dense)) % 3, 0, 0.1j)
    shift = damping - eigvalsh(dense)[4]
    whole, rng = BlockSum([(1.0, matrix)], shift), np.random.default_rng(1)
    inverse = RecycledInverse(whole, BlockLDL(real_stand_in(whole), plan, precision), directions)
    for side in rng.normal(size=(2, len(dense), 1)):
        exact = np.linalg.solve(dense + np.diag(shift), side)
        assert np.linalg.norm(inverse.solve(side) - exact) < 0.03 * np.linalg.norm(exact)
        assert inverse.refine(side, 1e-11)[0] == pytest.approx(exact)


def test_a_real_factor_is_planned_only_where_few_steps_pay_for_it():
    sizes, (first, second) = np.full(100, 50), np.triu_indices(100, 1)
    few, many = (plan_elimination(sizes, first, second, sizes > 0, steps) for steps in (10, 1000))
    assert few.directions and not many.directions
    assert few.entries < 0.6 * many.entries


def test_a_few_complex_blocks_leave_most_of_the_factor_real():
    matrix, dense, plan = random_blocks(40)
    shift = np.where(np.arange(len(dense)) < matrix.offsets[3], 5j, 0)
    factor, sides = BlockLDL(BlockSum([(1.0, matrix)], shift), plan, np.float64), dense[:, :2] ** 2
    assert factor.solve(sides) == pytest.approx(np.linalg.solve(dense + np.diag(shift), sides))
    assert sum(np.iscomplexobj(panel) for panel in factor._panels) <= 3


def test_a_singular_system_is_reported():
    matrix, dense, plan = random_blocks(12)
    whole = BlockSum([(1.0, matrix)], np.full(len(dense), -eigvalsh(dense)[3]))
    assert BlockLDL(whole, plan, np.float32).refine(np.ones((len(dense), 1)), 1e-6)[1] > 0.1


def test_an_error_in_the_report_ends_the_factorization():
    def interrupt(_):
        raise KeyboardInterrupt

    matrix, dense, plan = random_blocks(60)
    with pytest.raises(KeyboardInterrupt):
        BlockLDL(BlockSum([(1.0, matrix)], np.zeros(len(dense))), plan, np.float32, interrupt)


def test_the_lowest_eigenvalues():
    matrix, dense, plan = random_blocks(12)
    rng = np.random.default_rng(2)
    stiffness = BlockSum([(1.0, matrix)], np.zeros(len(dense)))
    mass = BlockSum([], 1 + rng.random(len(dense)))
    start, inverse = rng.normal(size=(len(dense), 10)), BlockLDL(stiffness, plan, np.float32).solve
    values, _, _ = lobpcg(stiffness, mass, inverse, start, range(5), 1e-9, lambda _: None)
    assert values[:5] == pytest.approx(eigvalsh(dense, np.diag(mass.shift))[:5], rel=1e-7)
