"""Nodes, and the collocation matrix assembled without any of mqop's code."""

import numpy as np


def nodes(interior=150, boundary=70, size=1.0, seed=0):
    """Random points in a box and on its faces, with the outward normals of the latter."""
    rng = np.random.default_rng(seed)
    inside, surface = rng.random((interior, 3)), rng.random((boundary, 3))
    axis, side = rng.integers(3, size=boundary), rng.integers(2, size=boundary)
    surface[np.arange(boundary), axis] = side
    return inside * size, surface * size, np.eye(3)[axis] * (2 * side - 1)[:, None]


def spread(kind, count, seed=0):
    """Interior nodes of a kind, then a tenth as many boundary nodes, and normals for those."""
    rng = np.random.default_rng(seed)
    inside, surface, normals = nodes(count - count // 11, count // 11, seed=seed)
    shrunk = 1000 ** -rng.random((len(inside), 1))
    directions = rng.normal(size=inside.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    side = round(len(inside) ** (1 / 3) + 0.5)
    lattice = np.argwhere(np.ones((side,) * 3))[: len(inside)]
    inside = {
        "even": inside,
        "graded": 0.5 + 0.5 * directions * shrunk,
        "corner": inside * shrunk,
        "sphere": 0.5 + 0.5 * directions,
        "line": inside[:, :1] * (1, 0.7, 0.2) + 1e-6 * directions,
        "cluster": 0.3 + 1e-7 * inside,
        "lattice": lattice / side,
    }[kind]
    return inside, surface, normals


def radial(points, centers, epsilon):
    """φ, ∇φ and Δφ = φ″ + 2φ′/r, each (points, centres), in extended precision if there is one."""
    offsets = points.astype(np.longdouble)[:, None] - centers
    square = np.longdouble(epsilon) ** 2
    phi = np.sqrt(1 + square * np.einsum("ijk,ijk->ij", offsets, offsets))
    slope = square / phi
    return phi, offsets * slope[..., None], slope / (phi * phi) + 2 * slope


def matrix(interior, boundary, k, epsilon, centers=None, normals=None, a=1, b=0, interior_weight=1):
    centers = np.vstack([interior, boundary]) if centers is None else centers
    a, b = (np.reshape(f(boundary) if callable(f) else f, (-1, 1)) for f in (a, b))
    k, weight = (
        np.reshape(f(interior) if callable(f) else f, (-1, 1)) for f in (k, interior_weight)
    )
    phi, _, laplacian = radial(interior, centers, epsilon)
    top = weight * (laplacian + k**2 * phi)
    phi, gradient, _ = radial(boundary, centers, epsilon)
    bottom = a * phi + (0 if normals is None else b * (gradient * normals[:, None]).sum(axis=2))
    whole = np.vstack([top, bottom])
    return whole.astype(complex if np.iscomplexobj(whole) else float)


def vectors(shape, dtype=float, seed=1):
    rng = np.random.default_rng(seed)
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if dtype is complex else real


def error(computed, exact):
    assert computed.shape == exact.shape
    return float(np.abs(computed - exact).max() / np.abs(exact).max())


# Keywords of the operator, apart from the nodes, the normals and epsilon.
CONDITIONS = {
    "dirichlet": {"k": 3.0},
    "laplace-neumann": {"k": 0.0, "a": 0, "b": 1},
    "robin": {"k": 2.0, "a": lambda p: 1 + p[:, 0], "b": lambda p: p[:, 1] - 0.5},
    "mixed": {"k": 3.0, "a": lambda p: p[:, 0] > 0.4, "b": lambda p: p[:, 0] <= 0.4},
    "lossy": {"k": 3 - 0.4j},
    "varying-k": {"k": lambda p: 2 + 3 * p[:, 0], "interior_weight": 0.1},
    "varying-loss": {"k": lambda p: 3 - 1j * p[:, 1], "interior_weight": lambda p: 1 + p[:, 2]},
    "imaginary-k": {"k": 2j},
    "complex-dirichlet": {"k": 3.0, "a": 2 - 1j},
    "complex-robin": {"k": 3 - 0.1j, "a": 3j, "b": lambda p: 1 + 1j * p[:, 2]},
}
