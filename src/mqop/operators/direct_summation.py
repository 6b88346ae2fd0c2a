"""Products with rows of the collocation matrix, summed pair by pair."""

import math
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.kernels.direct_sum import Pairs, sum_pairs
from mqop.kernels.multiquadric import pack
from mqop.kernels.reciprocal_root import GAIN
from mqop.kernels.symmetric_sum import MOST_COLUMNS, Schedule, all_pairs, sum_symmetric
from mqop.operators.rows import Rows, like_columns, real_columns

Batches = tuple[list[Pairs], list[Pairs]]


@dataclass(frozen=True)
class Setting:
    """What all the sums of one matrix have in common.

    `huge` says that ε²r² may exceed `reciprocal_root.ESTIMATE_LIMIT`. Each MPI rank sums its share
    of the pairs, and the `ranks`' products add up to the whole one.
    """

    epsilon: float
    huge: bool
    ranks: Communicator


@dataclass(frozen=True)
class _Form:
    """Rows as the kernels take them: ``scale · (first channel + i · second channel)``."""

    name: str
    table: Array
    count: int
    scale: Array  # (1, 1) or (count, 1)


def _unit(epsilon: float) -> float:
    """Return the power of two, near ε, by which coordinates are multiplied.

    That is exact, and the points are not shifted, so each difference of two of them is as good as
    it can be at any scale and offset.
    """
    return math.ldexp(1.0, math.frexp(epsilon)[1] - 1)


def _forms(rows: list[Rows], epsilon: float) -> tuple[list[_Form], Array]:
    """Return the rows in the terms of `kernels.multiquadric`, and its constants."""
    # The kernels' q and w are ρ²·(1 + ε²r²) and GAIN/(ρ·√(1 + ε²r²)).
    rho = _unit(epsilon) / epsilon
    forms, constants = [], np.array([rho**2, 2 * (GAIN / rho) ** 2, 0, 0])
    scale: complex | Array
    for part in rows:
        is_complex, p = part.dtype.kind == "c", None
        if part.laplacian:
            name = "lossy_helmholtz" if is_complex else "helmholtz"
            scale = part.weight * epsilon * epsilon * (rho / GAIN) ** 3
            shift = np.asarray(part.value) / epsilon / epsilon * (GAIN / rho**2) ** 2
            if shift.ndim:
                name, p = f"varying_{name}", shift
            else:
                constants[2:] = shift.real, shift.imag
        elif part.slope is None:
            name, scale = "value", part.value / (rho * GAIN)
        else:
            name, scale = "complex_robin" if is_complex else "robin", 1 / GAIN
            value = np.broadcast_to(part.value / rho, len(part))
            p = np.column_stack([value, epsilon * part.slope])
        parameters = [] if p is None else [p.real, p.imag] if is_complex else [p]
        table = pack(_unit(epsilon) * part.points, *parameters)
        forms.append(_Form(name, table, len(part), np.reshape(scale, (-1, 1))))
    return forms, constants


class DirectSum:
    """The matrix of several sets of `Rows`, one below the other, summed pair by pair.

    At most one set holds the equation. `pairs` may hold, for each set, the batches of pairs to sum
    in the product and in its transpose. By default all are summed.
    """

    def __init__(
        self, rows: list[Rows], centers: Array, setting: Setting, pairs: list[Batches] | None = None
    ) -> None:
        self.setting, epsilon, share = setting, setting.epsilon, setting.ranks.share
        self._centers, self._count = pack(_unit(epsilon) * centers), len(centers)
        self._forms, self._constants = _forms(rows, epsilon)
        shapes = [(len(part), len(centers)) for part in rows]
        pairs = pairs or [([Pairs.all(m, n)], [Pairs.all(n, m)]) for m, n in shapes]
        self._pairs = [[[batch.shared(share) for batch in way] for way in both] for both in pairs]

    def apply(self, x: Array) -> Array:
        """Return ``A @ x`` for an (n_centers, m) block."""
        parts = []
        for form, (pairs, _) in zip(self._forms, self._pairs, strict=True):
            sums = self._sum(form.name, form.table, self._centers, x, pairs)
            parts.append(_mixed(sums)[: form.count] * form.scale)
        return np.concatenate(parts)

    def apply_transposed(self, y: Array) -> Array:
        """Return ``A.T @ y`` for an (n_rows, m) block."""
        total = np.zeros((self._count, y.shape[1]))
        parts = zip(self._forms, _split(y, self._forms), self._pairs, strict=True)
        for form, part, (_, pairs) in parts:
            sums = self._sum(form.name, self._centers, form.table, part * form.scale, pairs, True)
            total = total + _mixed(sums)[: self._count]
        return total

    def gradient(self, x: Array) -> Array:
        """Return the (n_rows, 3, m) gradients of an expansion at the rows' points."""
        parts = []
        for form, (pairs, _) in zip(self._forms, self._pairs, strict=True):
            sums = self._sum("gradient", form.table, self._centers, x, pairs)
            parts.append(sums[:, : form.count].swapaxes(0, 1))
        return np.concatenate(parts) * (self.setting.epsilon / GAIN)

    def _sum(
        self,
        name: str,
        targets: Array,
        sources: Array,
        weights: Array,
        pairs: list[Pairs],
        transposed: bool = False,
    ) -> Array:
        tables = targets, sources, self._constants, real_columns(weights)
        sums = sum_pairs(name, *tables, pairs, transposed=transposed, huge=self.setting.huge)
        return like_columns(sums.swapaxes(1, 2), weights)


class SymmetricSum:
    """The square matrix whose centres are the points of its `Rows`, at half the direct cost.

    A `schedule` may name the pairs to sum. By default all are summed.
    """

    def __init__(
        self, rows: list[Rows], setting: Setting, schedule: Schedule | None = None
    ) -> None:
        self._schedule = all_pairs([len(part) for part in rows]) if schedule is None else schedule
        self._forms, self._constants = _forms(rows, setting.epsilon)
        self._huge, self._share = setting.huge, setting.ranks.share

    def takes(self, block: Array) -> bool:
        """Say whether `block` is narrow enough: one vector, or two real ones."""
        dtype = np.result_type(block, *(form.scale for form in self._forms))
        return 0 < block.shape[1] * (2 if dtype.kind == "c" else 1) <= MOST_COLUMNS

    def apply(self, x: Array) -> Array:
        """Return ``A @ x`` for an (n, m) block."""
        sums = zip(self._forms, self._sum(x, False), strict=True)
        return np.concatenate([part * form.scale for form, part in sums])

    def apply_transposed(self, y: Array) -> Array:
        """Return ``A.T @ y`` for an (n, m) block."""
        parts = zip(self._forms, _split(y, self._forms), strict=True)
        scaled = np.concatenate([part * form.scale for form, part in parts])
        return np.concatenate(self._sum(scaled, True))

    def _sum(self, weights: Array, transposed: bool) -> list[Array]:
        sums = sum_symmetric(
            [form.name for form in self._forms],
            [form.table for form in self._forms],
            self._constants,
            _split(real_columns(weights), self._forms),
            self._schedule,
            transposed=transposed,
            huge=self._huge,
            share=self._share,
        )
        parts = zip(self._forms, sums, strict=True)
        return [_mixed(like_columns(s.swapaxes(1, 2), weights))[: form.count] for form, s in parts]


def _split(block: Array, forms: list[_Form]) -> list[Array]:
    return np.split(block, np.cumsum([form.count for form in forms[:-1]], dtype=int))


def _mixed(sums: Array) -> Array:
    return sums[0] if len(sums) == 1 else sums[0] + 1j * sums[1]
