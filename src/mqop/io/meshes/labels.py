"""Tell the data on cells that holds the numbers of groups from any other data."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh, Tag

# The names that such data goes by. An earlier pattern wins, and then the order of the file, so
# further names belong at the end, where they leave the groups of existing files as they are.
_NAMES = (
    r"gmsh:physical",
    r"\w+:(ref|tag|index|material)|cell_?tags|cellentityids|_?(tag|marker)s?"
    r"|(boundary|group|region|material|face|zone|name_to_read)_?(ids?|tags?|markers?)?",
    r"physical_?(ids?|tags?|groups?)?",
    r"(cell_?)?(boundary|group|region|material|mat|medium|face|zone|layer|patch|(sub)?domain)s?"
    r"[_ ]?(ids?|tags?|markers?|index|labels?|numbers?)?|media",
    r"((element_?)?block|object|modelface|p|property|part|volume|body|entity|phase)[_ ]?(id|tag)s?",
    r"(cell|facet)?_?(tags?|markers?|labels?|refs?|attribute)|block|part|_?ids?",
)
# More labels than this, if most cells have one to themselves, number the cells.
_MOST_SINGLE = 1000


def label_name(names: list[str], chosen: str | None = None) -> str | None:
    """Return `chosen` if it is among the names of cell data, or the likeliest to hold groups."""
    found = (name for pattern in _NAMES for name in names if re.fullmatch(pattern, name, re.I))
    return chosen if chosen in names else next(found, None)


def with_labels(names: list[str], build: Callable[[str | None], Mesh]) -> Mesh:
    """Return the mesh that `build` makes with the cell data of the most likely name as labels.

    Data named ``id`` may hold groups of faces too, which are added to those.
    """
    name = label_name(names)
    mesh = build(name)
    # The first release took whichever of these came first in the file.
    other = next((n for n in names if re.fullmatch(rf"{_NAMES[1]}|_?ids?", n, re.I)), name)
    if other == name or name == _NAMES[0]:
        return mesh
    known = {key: tag for tag in mesh.tags for key in (tag.name, tag.number) if key is not None}
    tags, differing = [*mesh.tags], []
    for tag in build(other).tags:
        rival = known.get(tag.name or tag.number or 0)
        if rival is None:
            tags.append(tag)
        elif [f.tobytes() for f in rival.faces] != [f.tobytes() for f in tag.faces]:
            differing.append(tag.name or tag.number)
            tags.append(Tag(f"{other} {differing[-1]}", None, tag.faces))
    doubts = [
        f"The cell data {name!r} and {other!r} give different faces for the same key, such as "
        f"{key!r}. Such a key selects those of {name!r}; write '{other} {key}' for the others."
        for key in differing[:1]
    ]
    return replace(mesh, tags=tags, warnings=[*mesh.warnings, *doubts])


def as_labels(values: Array | None, count: int) -> Array:
    """Return data as labels if it has one whole number for each of `count` cells, else zeros."""
    if (
        values is None
        or values.size != count
        or not (abs(values) < 2**53).all()
        or (values % 1).any()
    ):
        return np.zeros(count, np.int64)
    return values.ravel().astype(np.int64)


def are_groups(labels: Array) -> bool:
    """Say whether labels divide cells into groups: they are not all zero, nor a mere numbering."""
    return bool(labels.any()) and len(np.unique(labels)) <= max(_MOST_SINGLE, len(labels) / 2)
