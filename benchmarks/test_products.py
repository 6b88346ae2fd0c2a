"""Products with the collocation operator, beside what users would use instead."""

import cube
import numba
import numpy as np
import pytest
from measure import in_fresh_process

N = 20_000
both_products = pytest.mark.parametrize("transposed", [False, True], ids=["A", "At"])


@pytest.fixture(scope="module")
def nodes():
    return cube.nodes(N)


@pytest.fixture(scope="module")
def A(nodes):
    return cube.operator(nodes, "direct")


def disagreement(ours, theirs):
    return np.abs(ours - theirs).max() / np.abs(theirs).max()


def speed_against(record, rival, A, transposed, at_least, rounds=5, repeats=1):
    """Quick products are repeated, as a solver does: the first after a pause is slower."""
    x, product = cube.vectors(N), A.rmatvec if transposed else A.matvec
    record.note("disagreement", disagreement(product(x), rival(x)), at_most=1e-12)
    xs = [x] * repeats
    ours, theirs = record.race(lambda: [*map(product, xs)], lambda: [*map(rival, xs)], rounds)
    record.note("speed over the rival's", theirs / ours, at_least=at_least)


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def plain_loop(targets, sources, weights, value, laplacian):
    x, y, z = sources[0], sources[1], sources[2]
    out = np.empty(targets.shape[1])
    for i in numba.prange(len(out)):
        a, b, c, total = targets[0, i], targets[1, i], targets[2, i], 0.0
        for j in range(len(weights)):
            q = 1 + (a - x[j]) ** 2 + (b - y[j]) ** 2 + (c - z[j]) ** 2
            w = 1 / np.sqrt(q)
            total += (value * q + laplacian * (2 + w * w)) * w * weights[j]
        out[i] = total
    return out


@both_products
def test_against_a_plain_numba_loop(record, nodes, A, transposed):
    interior, boundary, centers = (
        np.ascontiguousarray(cube.EPSILON * points.T)
        for points in (nodes.interior, nodes.boundary, A.centers)
    )
    rows = [(interior, (cube.K**2, cube.EPSILON**2)), (boundary, (1.0, 0.0))]

    def rival(x):
        if not transposed:
            return np.concatenate([plain_loop(points, centers, x, *row) for points, row in rows])
        parts = zip(rows, np.split(x, [len(nodes.interior)]), strict=True)
        return sum(plain_loop(centers, points, part, *row) for (points, row), part in parts)

    speed_against(record, rival, A, transposed, at_least=2, repeats=5)


@both_products
def test_against_keops(record, peer, nodes, A, transposed):
    LazyTensor = peer("pykeops.numpy").LazyTensor

    def q(points):
        rows, columns = cube.EPSILON * points[:, None], cube.EPSILON * A.centers[None]
        return 1 + LazyTensor(rows).sqdist(LazyTensor(columns))

    inside = q(nodes.interior)
    w = inside.rsqrt()
    top, bottom = (cube.K**2 * inside + cube.EPSILON**2 * (2 + w * w)) * w, q(nodes.boundary).sqrt()

    def rival(x):
        if not transposed:
            return np.concatenate([top @ x, bottom @ x])
        upper, lower = np.split(x, [len(nodes.interior)])
        return top.T @ upper + bottom.T @ lower

    speed_against(record, rival, A, transposed, at_least=10, rounds=3)


@both_products
@pytest.mark.parametrize(("kind", "at_most"), [("complex", 1.6), ("block", 6)])
def test_columns_share_the_kernel(record, A, kind, at_most, transposed):
    """A block of 16 is summed without the symmetry, which speeds up only the one real product."""
    x, B = cube.vectors(N), A.T if transposed else A
    several = cube.vectors(N, 16) if kind == "block" else x + 1j * x[::-1]
    ours, one = record.race(lambda: B @ several, lambda: B @ x)
    record.note("time over one real product's", ours / one, at_most=at_most)


@both_products
def test_fast_against_direct(record, transposed):
    nodes, x = cube.nodes(100_000), cube.vectors(100_000)
    fast, direct = (cube.operator(nodes, summation) for summation in ("fast", "direct"))
    fast, direct = (fast.T, direct.T) if transposed else (fast, direct)
    record.note("disagreement", disagreement(fast @ x, direct @ x), at_most=1e-12)
    ours, theirs = record.race(lambda: fast @ x, lambda: direct @ x, rounds=3)
    record.note("speed over the direct product's", theirs / ours, at_least=60)
    record.memory(in_fresh_process(cube.one_product, 100_000, "fast")[1])
