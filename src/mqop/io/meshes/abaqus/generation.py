"""The keywords that generate nodes and elements from others."""

import math

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import unit
from mqop.io.meshes.abaqus.cards import Card
from mqop.io.meshes.abaqus.part import Part
from mqop.io.meshes.frames import axes_from, rotated
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import whole

# The ends of an arc may differ by this share in their distance from its centre: typed digits.
_SAME_RADIUS = 1e-3


def generate_nodes(part: Part, card: Card) -> None:
    """*NGEN: nodes along a straight line, an arc or a parabola between two nodes."""
    shape = card.option("LINE", "L").upper()
    for row in card.table(10):
        first, last, step, extra = whole(row[:4]).tolist()
        count, rest = divmod(last - first, step or 1)
        if count < 1 or rest:
            raise ValueError(f"*NGEN cannot step from the node {first} to {last}")
        part.allowance.spend(count, card)
        ids, t = first + (step or 1) * np.arange(count + 1), np.linspace(0, 1, count + 1)[:, None]
        a, b = part.locate(ids[[0, -1]])
        points = a + t * (b - a)
        if shape in ("C", "P"):
            (c,) = part.locate(np.array([extra])) if extra else part.to_global(row[None, 4:7], card)
            if shape == "P":
                points += 4 * t * (1 - t) * (c - (a + b) / 2)
            else:
                normal = row[7:] @ part.frame.axes if part.frame else row[7:]
                points = _arc(a, b, c, normal, t)
        elif shape != "L":
            raise unsupported(f"*NGEN with LINE={shape}")
        part.nodes.append((ids[1:-1], points[1:-1]))
        part.extend_set("NSET", card.option("NSET", ""), ids, card)


def _arc(start: Array, end: Array, centre: Array, normal: Array, t: Array) -> Array:
    u, v = start - centre, end - centre
    radii = np.linalg.norm([u, v], axis=1)
    if abs(radii[0] - radii[1]) > _SAME_RADIUS * radii[0]:
        raise unsupported("*NGEN with an arc whose ends are not equally far from its centre")
    normal = unit(normal) if normal.any() else axes_from(u, v, "an arc of *NGEN")[2]
    angle = np.degrees(np.arctan2(normal @ np.cross(u, v), u @ v)) % 360 or 360
    return rotated(start, centre, normal, t * angle)


def fill_nodes(part: Part, card: Card) -> None:
    """*NFILL: nodes on the straight lines between the nodes of two sets."""
    if option := {"SINGULAR", "TWOSTEP"} & set(card.options):
        raise unsupported(f"*NFILL with the option {min(option)}")
    bias = float(card.option("BIAS", "1"))
    for line in card.words():
        first, second, intervals, step = [*line, ""][:4]
        starts, ends = part.node_set(first), part.node_set(second)
        size, count = min(len(starts), len(ends)), int(intervals)
        if not size or count < 1 or not bias > 0:
            raise ValueError("*NFILL has an empty set, no intervals or no positive bias")
        part.allowance.spend(size * count, card)
        lengths = bias ** -np.arange(float(count))
        t = (lengths.cumsum() / lengths.sum())[:-1, None, None]
        a, b = part.locate(starts[:size]), part.locate(ends[:size])
        ids = (starts[:size] + int(step or 1) * np.arange(1, count)[:, None]).ravel()
        part.nodes.append((ids, (a + t * (b - a)).reshape(-1, 3)))
        part.extend_set("NSET", card.option("NSET", ""), np.r_[starts, ids, ends], card)


def copy_nodes(part: Part, card: Card) -> None:
    """*NCOPY: a set of nodes, shifted, turned or reflected."""
    if "POLE" in card.options or part.frame:
        raise unsupported("*NCOPY with POLE or under a *SYSTEM")
    old, change = part.node_set(card.option("OLDSET")), int(card.option("CHANGENUMBER"))
    points, table = part.locate(old), np.vstack([card.table(7), np.zeros((2, 7))])
    copies, a, b = int(card.option("MULTIPLE", "1")), table[0, :3], table[0, 3:6]
    if copies > 1 and a.any():
        raise unsupported("*NCOPY with both MULTIPLE and a translation")
    part.allowance.spend(max(len(old), 1) * max(copies, 1), card)
    match card.option("REFLECT", "").upper():
        case "":
            origin, turns = table[1, :3], np.arange(1, copies + 1)[:, None, None]
            moved = rotated(points + a, origin, table[1, 3:6] - origin, turns * table[1, 6])
        case "POINT":
            moved = 2 * a - points
        case "LINE":
            moved = rotated(points, a, b - a, 180.0)
        case "MIRROR":
            normal = axes_from(b - a, table[1, :3] - a, "the mirror of *NCOPY")[2]
            moved = points - 2 * np.outer((points - a) @ normal, normal)
        case other:
            raise unsupported(f"*NCOPY with REFLECT={other}")
    ids = (old + change * np.arange(1, copies + 1)[:, None]).ravel()
    part.nodes.append((ids, np.broadcast_to(moved, (copies, len(old), 3)).reshape(-1, 3)))
    part.extend_set("NSET", card.option("NEWSET", ""), ids, card)


def generate_elements(part: Part, card: Card) -> None:
    """*ELGEN: rows, layers and blocks of elements from a master element."""
    for line in whole(card.table(10)):
        if not (found := part.select(line[:1])):
            raise ValueError(f"*ELGEN refers to the element {line[0]}, which is not there")
        kind, master = found[-1]
        counts, node_steps, element_steps = np.where(line[1:], line[1:], 1).reshape(3, 3).T
        part.allowance.spend(math.prod(map(abs, counts.tolist())), card)
        steps = np.indices(counts.tolist()).reshape(3, -1).T
        rows = master[-1] + (steps @ node_steps)[:, None]
        rows[:, 0] = line[0] + steps @ element_steps
        part.elements.append((kind, rows[1:]))
        part.extend_set("ELSET", card.option("ELSET", ""), rows[:, 0], card)


def copy_elements(part: Part, card: Card) -> None:
    """*ELCOPY: a set of elements, on nodes whose numbers are shifted."""
    if "REFLECT" in card.options:
        raise unsupported("*ELCOPY with REFLECT")
    for kind, old in part.select(part.members("ELSET", card.option("OLDSET"))):
        part.allowance.spend(len(old), card)
        rows = old + int(card.option("SHIFTNODES"))
        rows[:, 0] = old[:, 0] + int(card.option("ELEMENTSHIFT"))
        part.elements.append((kind, rows))
        part.extend_set("ELSET", card.option("NEWSET", ""), rows[:, 0], card)
