"""The product of a spectrum of cosines and sines with the transform of an even function."""

from mqop._base.checks import Array
from mqop._base.jit import kernel


@kernel()
def scale(spectrum: Array, factors: Array) -> None:
    """Multiply ``spectrum[y, x, part, z]`` in place by ``factors[y // 2, x // 2, z // 2]``."""
    planes, lines, parts, depth = spectrum.shape
    doubled = spectrum[0, 0, 0].copy()
    for y in range(planes // 2):
        for x in range(lines // 2):
            own = factors[y, x]
            for z in range(depth // 2):
                doubled[2 * z] = doubled[2 * z + 1] = own[z]
            for wave in range(4):
                for part in range(parts):
                    line = spectrum[2 * y + wave // 2, 2 * x + wave % 2, part]
                    for z in range(depth):
                        line[z] *= doubled[z]
