"""An independent truth for round mufflers: bilinear finite elements in x and r."""

import numpy as np
from ducts import AIR, DENSITY, SPEED
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

SIDES = {
    "x": ([2, 3], [0, 1]),
    "r": ([1, 3], [0, 2]),
}  # a cell's last corners, and the next's first


def revolved_loss(frequency, length, radius, step, fluid, sheet):
    """Return the transmission loss from x = 0 to x = `length`, between pipes of air.

    `fluid(x, r)` gives the speed and density at cell centres, with a speed of zero in solids.
    `sheet(x, r)` gives the transfer impedance at the middles of their sides: zero for open air.
    """
    omega, shape = 2 * np.pi * frequency, (round(length / step), round(radius / step))
    x, r = (np.indices(shape) + 0.5) * step
    speed, density = fluid(x, r)
    is_air, corners = speed != 0, np.arange(4 * x.size).reshape(*shape, 4)
    along, slopes = np.array([[2, 1], [1, 2]]) * step / 6, np.array([[1, -1], [-1, 1]]) / step
    across = r[..., None, None] * along + np.diag([-1, 1]) * step**2 / 12

    def product(first, second):
        return np.einsum("ab,...cd->...acbd", first, second).reshape(-1, 4, 4)

    k, ring = omega / speed[is_air, None, None], across[is_air]
    blocks = product(slopes, ring) - k**2 * product(along, ring)
    blocks = blocks + product(along, r[is_air, None, None] * slopes)
    terms, joined = [(corners[is_air], blocks / density[is_air, None, None])], []
    for axis, first, second in ("x", np.s_[:-1], np.s_[1:]), ("r", np.s_[:, :-1], np.s_[:, 1:]):
        pairs = np.concatenate(
            [corners[first][..., SIDES[axis][0]], corners[second][..., SIDES[axis][1]]], axis=-1
        )
        radii = (r[first] + r[second]) / 2
        z = np.where(
            is_air[first] & is_air[second], sheet((x[first] + x[second]) / 2, radii), np.inf
        )
        joined.append(pairs[z == 0])
        masses = across[first] if axis == "x" else radii[..., None, None] * along
        some = (z != 0) & np.isfinite(z)
        jumps = product(slopes * step, masses[some])
        terms.append((pairs[some], 1j * omega / z[some, None, None] * jumps))
    ends = [(corners[i][is_air[i]][:, SIDES["x"][i + 1]], across[i][is_air[i]]) for i in (0, -1)]
    terms += [(nodes, 1j * omega / AIR * masses) for nodes, masses in ends]

    links = np.concatenate(joined).reshape(-1, 2, 2).transpose(1, 0, 2).reshape(2, -1)
    graph = coo_array((np.ones(links.shape[1]), links), shape=(corners.size,) * 2)
    labels = connected_components(graph, directed=False)[1]
    used = np.unique(labels[corners[is_air]])
    number, load = used.searchsorted(labels), np.zeros(len(used), complex)
    entries = [
        np.broadcast_arrays(values, number[nodes][:, :, None], number[nodes][:, None])
        for nodes, values in terms
    ]
    values, rows, columns = (np.concatenate([e[i].ravel() for e in entries]) for i in range(3))
    np.add.at(load, number[ends[0][0]], 2j * omega / AIR * ends[0][1].sum(axis=2))
    field = spsolve(coo_array((values, (rows, columns))).tocsc(), load)
    mean = np.sum(field[number[ends[1][0]]] * ends[1][1].sum(axis=2)) / ends[1][1].sum()
    return -10 * np.log10(abs(mean) ** 2 * ends[1][1].sum() / ends[0][1].sum())


def air_where(is_air):
    return SPEED * is_air, np.full(is_air.shape, DENSITY)
