"""What a mesh file holds, and the notes that are taken while it becomes a domain."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mqop._base.checks import Array
from mqop.geometry.groups import Labelled

Blocks = list[tuple[str, Array]]


@dataclass(frozen=True, eq=False)
class Tag(Labelled):
    """A group as a file gives it: the ``(m, 3)`` or ``(m, 4)`` corners of faces, or a node set."""

    faces: Sequence[Array] = ()
    nodes: Array | None = None


@dataclass(frozen=True, eq=False)
class VolumeTag(Labelled):
    """A volume group as a file gives it: the rows of its cells in each of the mesh's blocks."""

    cells: Sequence[Array]


@dataclass(frozen=True, eq=False)
class Mesh:
    """The content of a mesh file. Cell types and the order of their nodes are meshio's.

    `single_precision` says that the file stores its coordinates as float32.
    """

    points: Array
    blocks: Blocks
    tags: Sequence[Tag] = field(default_factory=list)
    volumes: Sequence[VolumeTag] = field(default_factory=list)
    single_precision: bool = False


@dataclass(frozen=True, eq=False)
class Notes:
    """Sentences for the user: what was repaired, and what is probably not as it was meant."""

    repairs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
