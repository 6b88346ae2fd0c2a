"""Whole buildings: the public models beside the checkout, and plainer ones built in code.

Each has `Absorption(0.15)` on every wall, and a point source.
"""

import csv
import warnings

import numpy as np
from everyday import block, domain_of, union

import mqop


def _problem(domain, position, frequency):
    walls, source = mqop.Absorption(0.15), mqop.PointSource(position)
    return mqop.Helmholtz(domain, boundary=walls, source=source, frequency=frequency)


def public_room(shared, file):
    with (shared / "rooms" / "SOURCES.tsv").open(encoding="utf-8") as table:
        (row,) = (row for row in csv.DictReader(table, delimiter="\t") if row["file"] == file)
    with warnings.catch_warnings(action="ignore", category=mqop.InputWarning):
        domain = mqop.read_domain(shared / "rooms" / file, scale=float(row["scale"]))
        return _problem(domain, np.array(row["source"].split(), float), float(row["frequency"]))


def concert_hall():
    """A fan with a sloping ceiling, a stage, fourteen steps and three balconies."""
    steps = (block(12 + 1.1 * i, -1, -1, 40, 30, 0.25 * (i + 1)) for i in range(14))
    sides = block(9, -1, 5, 40, 2.5, 5.4), block(9, 17.5, 5, 40, 30, 5.4)
    stage, rear = block(-1, -1, -1, 7, 30, 1), block(24, -1, 6.5, 40, 30, 7)
    air = block(0, 0, 0, 30, 20, 12) - union([*steps, *sides, stage, rear])
    walls = (0.18, 0.03, -1), (0.2, 1, -0.05), (0.2, -1, -0.05)
    for normal, point in zip(walls, [(0, 0, 9), (0, 3.5, 0), (0, 16.5, 0)], strict=True):
        normal = np.divide(normal, np.linalg.norm(normal))
        air = air.trim_by_plane(normal, normal @ point)
    return air


def studio():
    """A control room with two soffits, a desk, a slatted rear wall and a filled corner."""
    slats = (block(6.8, 0.8 + 0.5 * i, 0.8, 8, 1.05 + 0.5 * i, 2.2) for i in range(7))
    soffits = block(-1, -1, 2.6, 8, 0.6, 4), block(-1, 4.4, 2.6, 8, 6, 4)
    desk, corner = block(2, 1.5, -1, 2.9, 3.5, 0.8), block(-1, -1, -1, 1, 1, 4).rotate((0, 0, 40))
    return block(0, 0, 0, 7, 5, 3) - union([*slats, *soffits, desk, corner])


def plain_room(shape, turn=None):
    """Return the problem of a shape, at the frequency that makes it 1.5 wavelengths long."""
    length = np.ptp(np.reshape(shape.bounding_box(), (2, 3)), axis=0).max()
    domain = domain_of(shape, turn)
    return _problem(domain, domain.nodes(100, "random", 1).interior[0], 1.5 * 343 / length)
