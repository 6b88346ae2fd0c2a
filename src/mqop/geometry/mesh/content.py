"""What a mesh file holds, and the notes that are taken while it becomes a domain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.groups import Labelled

Blocks = list[tuple[str, Array]]


@dataclass(frozen=True, eq=False)
class Tag(Labelled):
    """A group as a file gives it: the ``(m, 3)`` or ``(m, 4)`` corners of faces, or node sets.

    The sets stand one after another in `nodes`, and `cuts` says where each later one begins. A face
    needs all its corners in one set.
    """

    faces: Sequence[Array] = ()
    nodes: Array | None = None
    cuts: Sequence[int] = ()

    @property
    def node_sets(self) -> list[Array]:
        return [] if self.nodes is None else np.split(self.nodes, self.cuts)

    def on(self, number: Array) -> Self:
        """Return the same group, with a new number for each point."""
        nodes = None if self.nodes is None else number[self.nodes]
        return replace(self, faces=[number[faces] for faces in self.faces], nodes=nodes)


@dataclass(frozen=True, eq=False)
class VolumeTag(Labelled):
    """A volume group as a file gives it: the rows of its cells in each of the mesh's blocks."""

    cells: Sequence[Array]


@dataclass(frozen=True, eq=False)
class Mesh:
    """The content of a mesh file. Cell types and the order of their nodes are meshio's.

    `single_precision` says that the file stores its coordinates as float32. `warnings` are the
    reader's doubts about the file.
    """

    points: Array
    blocks: Blocks
    tags: Sequence[Tag] = field(default_factory=list)
    volumes: Sequence[VolumeTag] = field(default_factory=list)
    single_precision: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Notes:
    """Sentences for the user: what was repaired, and what is probably not as it was meant."""

    repairs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
