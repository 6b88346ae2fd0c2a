"""The paper's first example: a Gaussian in the unit cube, with Dirichlet walls."""

import numpy as np

import mqop

K, EPSILON, STEPS = 3.0, 0.2, 140


def nodes(count):
    return mqop.box((0, 0, 0), (1, 1, 1)).nodes(count)


def operator(nodes, summation, epsilon=EPSILON):
    return mqop.CollocationOperator(nodes.interior, nodes.boundary, K, epsilon, summation=summation)


def vectors(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def field(points):
    return np.exp(-(points**2).sum(axis=1) / 20)


def right_hand_side(nodes):
    source = field(nodes.interior) * (K**2 + (nodes.interior**2).sum(axis=1) / 100 - 0.3)
    return np.concatenate([source, field(nodes.boundary)])


def solve(nodes, summation="auto"):
    """Return the coefficients from HKT(140), building the operator first."""
    return mqop.hkt(operator(nodes, summation), right_hand_side(nodes), steps=STEPS).x


def error(nodes, x):
    """Return the relative max-norm error of an expansion, away from the nodes."""
    points = np.random.default_rng(1).random((5000, 3))
    computed = mqop.evaluate(
        points, np.vstack([nodes.interior, nodes.boundary]), x, epsilon=EPSILON
    )
    return np.abs(computed - field(points)).max() / field(points).max()


def error_of_solve(count, summation="auto"):
    points = nodes(count)
    return error(points, solve(points, summation))


def one_product(count, summation):
    operator(nodes(count), summation) @ vectors(count)
