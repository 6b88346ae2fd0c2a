"""What a lower layer needs from a higher one. Importing `mqop` fills it in."""

from collections.abc import Callable
from os import PathLike

# A condition or a medium may be given the path of a table, which only `mqop.io` can read.
read_by_frequency: Callable[[str | PathLike[str]], dict[float, complex]]
