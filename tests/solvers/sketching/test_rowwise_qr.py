"""A factor built from blocks of rows solves the whole problem."""

import numpy as np
import pytest

from mqop.solvers.sketching.rowwise_qr import RowwiseQR


@pytest.mark.parametrize(("matrix", "sides"), [(0, 0), (0, 1j), (1j, 1j)])
def test_rowwise_qr_solves_the_damped_problem(matrix, sides):
    rng = np.random.default_rng(1)
    a, b, damping = rng.normal(size=(400, 130)), rng.normal(size=(400, 3)), rng.random(130)
    last, b = a[300:] + matrix * a[:100], b + sides * b[::-1]
    qr = RowwiseQR(damping, 3, b.dtype)
    for rows, some in (a[:1], b[:1]), (a[1:300], b[1:300]), (last, b[300:]):
        qr.add(rows.copy(), some)
    stacked = np.vstack([a[:300], last, np.diag(damping)])
    expected = np.linalg.lstsq(stacked, np.vstack([b, np.zeros((130, 3))]), rcond=None)[0]
    assert qr.solution() == pytest.approx(expected, abs=1e-12)
