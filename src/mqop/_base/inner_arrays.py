"""New arrays, sorting and matrix products, for kernels alone.

They stand in for NumPy's functions, whose forms in numba take many seconds to compile.
"""

from typing import Any

import numba.extending
import numpy as np
from numba.core import cgutils, types
from numba.core.typing import signature

from mqop._base.checks import Array
from mqop._base.jit import inner

intrinsic: Any = numba.extending.intrinsic  # its own annotations count the typing context

_RUN = 16  # keys that are sorted by insertion, before the runs are merged


@intrinsic
def _allocate(_: Any, shape: Any, dtype: Any, cleared: Any) -> Any:
    from numba.np.arrayobj import _empty_nd_impl, _parse_shape  # cached kernels need neither

    kind = types.Array(dtype.dtype, getattr(shape, "count", 1), "C")

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lengths = _parse_shape(context, builder, shape, values[0])
        array = _empty_nd_impl(context, builder, kind, lengths)
        with builder.if_then(values[2]):
            cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()  # noqa: SLF001

    return signature(kind, shape, dtype, types.boolean), build


@inner()
def empty(shape: Any, dtype: Any = np.float64) -> Array:
    return _allocate(shape, dtype, False)


@inner()
def zeros(shape: Any, dtype: Any = np.float64) -> Array:
    return _allocate(shape, dtype, True)


@inner()
def full(count: int, value: float) -> Array:
    array = empty(count, type(value))
    for i in range(count):
        array[i] = value
    return array


@inner()
def argsort(keys: Array) -> Array:
    """Return the indices that sort the keys. Equal keys keep their order."""
    count, width = len(keys), _RUN
    order = empty(count, np.int64)
    merged = empty(count, np.int64) if count > _RUN else order
    for i in range(count):
        j = i
        while j % _RUN and keys[order[j - 1]] > keys[i]:
            order[j], j = order[j - 1], j - 1
        order[j] = i
    while width < count:
        for first in range(0, count, 2 * width):
            middle, end = min(first + width, count), min(first + 2 * width, count)
            i, j = first, middle
            for at in range(first, end):
                if i == middle or (j < end and keys[order[j]] < keys[order[i]]):
                    merged[at], j = order[j], j + 1
                else:
                    merged[at], i = order[i], i + 1
        order, merged, width = merged, order, 2 * width
    return order


@intrinsic
def multiply_into(_: Any, a: Any, b: Any, out: Any) -> Any:
    """Set ``out = a @ b`` by BLAS, for contiguous matrices of one type."""
    from numba.np.linalg import dot_3_mm

    same = a.dtype == b.dtype == out.dtype and a.ndim == b.ndim == out.ndim == 2
    return (
        (signature(out, a, b, out), dot_3_mm) if same and "A" not in a.layout + b.layout else None
    )


@inner()
def product(a: Array, b: Array) -> Array:
    """Return ``a @ b``, for contiguous matrices of one type."""
    return multiply_into(a, b, empty((len(a), b.shape[1]), a.dtype))
