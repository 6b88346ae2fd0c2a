"""Products of a block with some columns. For one or two, BLAS spends most of its time on copies."""

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, product, zeros
from mqop._base.jit import inner

_FEW = 2


@inner(fastmath=True)
def times(block: Array, x: Array) -> Array:
    """Return ``block @ x``."""
    (height, width), count = block.shape, x.shape[1]
    if count > _FEW:
        return product(block, x)
    result, columns = zeros((height, count), x.dtype), empty((count, width), x.dtype)
    for j in range(width):
        for c in range(count):
            columns[c, j] = x[j, c]
    for i in range(height):
        for c in range(count):
            total = result[i, c]
            for j in range(width):
                total += block[i, j] * columns[c, j]
            result[i, c] = total
    return result


@inner(fastmath=True)
def transposed_times(block: Array, x: Array) -> Array:
    """Return ``x.T @ block``, which is the transpose of ``block.T @ x``."""
    (height, width), count = block.shape, x.shape[1]
    if count > _FEW:
        return product(x.T, block)
    result = zeros((count, width), x.dtype)
    for i in range(height):
        for c in range(count):
            weight = x[i, c]
            for j in range(width):
                result[c, j] += weight * block[i, j]
    return result
