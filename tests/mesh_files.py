"""Write small mesh files for the tests of the readers, and sum up what is read from them."""

import warnings
from itertools import combinations

import meshio
import numpy as np
from solids import l_shape, tetrahedra

from mqop import InputWarning, read_domain
from mqop.io.meshes import read_mesh

QUADS = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def write(path, mesh, form=""):
    """Write with meshio. `form` is its name for the format, then "text" or "binary"."""
    file_format, _, mode = form.partition(" ")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        meshio.write(path, mesh, file_format or None, **{"binary": mode != "text"} if mode else {})
    return path


def rows(table, prefix="", separator=" "):
    table = table.tolist() if isinstance(table, np.ndarray) else table
    return "".join(prefix + separator.join(map(str, row)) + "\n" for row in table)


def numbered(table, prefix="", separator=" ", first=1):
    listed = [[first + i, *row] for i, row in enumerate(np.array(table).tolist())]
    return rows(listed, prefix, separator)


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read(path):
    """Read a domain that may have faces or several media inside it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read_domain(path)


def areas(domain):
    return {key: round(group.area, 9) for key, group in domain.groups.items()}


def volumes(domain):
    return {key: round(group.volume, 9) for key, group in domain.volumes.items()}


def volume_groups(path):
    """Return the number of cells in each volume group."""
    return {v.name or v.number: sum(map(len, v.cells)) for v in read_mesh(path).volumes}


class TwoMedia:
    """An L of volume 3 in 18 tetrahedra, turned, moved and renumbered at random.

    The faces at x = 0 have the label 7 and an area of 2, and the others the label 8. The cells
    beyond x = 1 have the label 5 and a volume of 1, and the others the label 4.
    """

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        points, cells = l_shape()
        order = rng.permutation(len(points))
        points, self.cells = points[order], rng.permutation(np.argsort(order)[tetrahedra(cells)])
        sides = np.sort(self.cells)[:, [*combinations(range(4), 3)]].reshape(-1, 3)
        sides, uses = np.unique(sides, axis=0, return_counts=True)
        self.faces = rng.permutation(sides[uses == 1])
        self.face_labels = np.where(points[self.faces, 0].max(axis=1) == 0, 7, 8)
        self.cell_labels = np.where(points[self.cells, 0].max(axis=1) > 1, 5, 4)
        points = points @ np.linalg.qr(rng.normal(size=(3, 3)))[0] + rng.uniform(-5, 5, 3)
        # meshio cannot fit more digits into Nastran's fields.
        self.points = points.round(10)
        self.ids = rng.choice(5000, len(points), replace=False) + 1

    def by_meshio(self, key, faces=True):
        blocks = [("triangle", self.faces), ("tetra", self.cells)][not faces :]
        labels = [self.face_labels, self.cell_labels][not faces :]
        data = dict.fromkeys(key.split(), labels) if key else {}
        return meshio.Mesh(self.points, blocks, cell_data={k: [*v] for k, v in data.items()})

    def _nodes(self, prefix="", separator=" ", between=()):
        table = [[i, *between, *p] for i, p in zip(self.ids, self.points.tolist(), strict=True)]
        return rows(table, prefix, separator)

    def _sets(self):
        """Yield each label, and the number and node ids of each of its faces or cells."""
        for first, cells, labels in (
            (1, self.faces, self.face_labels),
            (101, self.cells, self.cell_labels),
        ):
            table = np.column_stack([first + np.arange(len(cells)), self.ids[cells]])
            yield from ((label, table[labels == label]) for label in np.unique(labels))

    def inp(self):
        text = "*NODE\n" + self._nodes(separator=", ")
        for label, table in self._sets():
            kind = "S3" if label > 6 else "AC3D4"
            text += f"*ELEMENT, TYPE={kind}, ELSET=G{label}\n" + rows(table, "", ", ")
        return text + "**\n"

    def bdf(self):
        text = "BEGIN BULK\n" + self._nodes("GRID,", ",", [""])
        for label, table in self._sets():
            name = "CTRIA3," if label > 6 else "CTETRA,"
            text += rows(np.insert(table, 1, label, axis=1), name, ",")
        return text + "ENDDATA\n"

    def mdpa(self):
        text = f"Begin Nodes\n{self._nodes()}End Nodes\n"
        for label, table in self._sets():
            block, name = ("Conditions", "Wall3D3N") if label > 6 else ("Elements", "Element3D4N")
            text += f"Begin {block} {name}\n{rows(np.insert(table, 1, 0, axis=1))}End {block}\n"
            text += f"Begin SubModelPart G{label}\n Begin SubModelPart{block}\n{rows(table[:, :1])}"
            text += f" End SubModelPart{block}\nEnd SubModelPart\n"
        return text

    def post(self):
        text = "$ENTER COMPONENT NAME = A\n$STRUCTURE\n$COOR\n" + self._nodes()
        for label, table in self._sets():
            text += f"$ELEMENT TYPE = {'TRIA3' if label > 6 else 'FLTET4'}\n{rows(table)}"
            text += f"$ESET NAME = G{label}\n{rows(table[:, :1])}"
        return text + "$END STRUCTURE\n$FIN\n"

    def vol(self):
        faces = [[1, n, 1, 0, 3, *f] for n, f in zip(self.face_labels, self.faces + 1, strict=True)]
        cells = [[n, 4, *c] for n, c in zip(self.cell_labels, self.cells + 1, strict=True)]
        text = "mesh3d\ndimension\n3\n"
        for key, table in dict(
            surfaceelements=faces, volumeelements=cells, points=self.points
        ).items():
            text += f"# a comment\n{key}\n{len(table)}\n{rows(table)}"
        return text + "materials\n2\n4 G4\n5 G5\nbcnames\n2\n7\tG7\n8\tG8\nendmesh\n"


# A suffix, meshio's name for the format, and the cell data that it saves as labels.
LABELLED = [
    ("msh", "gmsh22 text", "gmsh:physical gmsh:geometrical"),
    ("msh", "gmsh22 binary", "gmsh:physical gmsh:geometrical"),
    ("mesh", "", "medit:ref"),
    ("meshb", "", "medit:ref"),
    ("vtk", "vtk text", "CellEntityIds"),
    ("vtk", "vtk42 binary", "region"),
    ("vtu", "vtu text", "MaterialIds"),
    ("vtu", "vtu binary", "material"),
    ("bdf", "", "nastran:ref"),
    ("avs", "", "avsucd:material"),
    ("xdmf", "", "marker"),
    *((suffix, "own", "") for suffix in ("inp", "bdf", "mdpa", "post", "vol")),
]


def save(folder, model, suffix, form, key):
    if form == "own":
        return written(folder, f"a.{suffix}", getattr(model, suffix)())
    return write(folder / f"a.{suffix}", model.by_meshio(key), form)
