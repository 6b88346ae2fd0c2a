"""MED, the format of Salome and Code_Aster."""

from pathlib import Path
from typing import Any

import numpy as np

from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import MeshBuilder, grouped
from mqop.io.meshes.hdf import opened, values
from mqop.io.meshes.refusals import unsupported, unsupported_cells
from mqop.io.meshes.scanning import as_name

_TYPES = {
    **dict(TR3="triangle", TR6="triangle6", QU4="quad", QU8="quad8", QU9="quad9"),
    **dict(TE4="tetra", T10="tetra10", PY5="pyramid", P13="pyramid13", PE6="wedge", P15="wedge15"),
    **dict(P18="wedge18", HE8="hexahedron", H20="hexahedron20", H27="hexahedron27"),
}
_NAME_LENGTH = 80


def read_med(path: Path) -> Mesh:
    """Read a mesh. Each cell or node has a family, and each family is in any number of groups."""
    with opened(path, "h5py") as file:
        if len(meshes := dict(file["ENS_MAA"])) != 1:
            raise unsupported(f"{len(meshes)} meshes ({', '.join(meshes)})", "Export one alone.")
        ((name, mesh),) = meshes.items()
        if mesh.attrs.get("REP", 0) in (1, 2):
            raise unsupported("cylindrical or spherical coordinates")
        if mesh.attrs.get("TYP", 0) == 1:
            raise unsupported("a structured grid", "Export it as an unstructured mesh.")
        if "NOE" not in mesh and len(mesh) > 1:
            raise unsupported("a mesh that changes with time", "Export one step alone.")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = step["FAS"] if "FAS" in step else file.get(f"FAS/{name}", {})
        points = values(step["NOE/COO"]).reshape(int(mesh.attrs["ESP"]), -1).T
        builder, groups = MeshBuilder(), _groups(families.get("ELEME", {}))
        for key, block in step.get("MAI", {}).items():
            if key.startswith(("PO1", "SE")):
                continue
            if key not in _TYPES:
                raise unsupported_cells(key)
            ids = builder.add(
                _TYPES[key], values(block["NOD"]).reshape(-1, block["NOD"].attrs["NBR"]).T
            )
            members = values(block["FAM"]).reshape(len(ids)) if "FAM" in block else ids[:0]
            for family, chosen in grouped(members):
                for group in groups.get(family, []):
                    builder.add_set(group, ids[chosen])
                if family and not groups:
                    builder.add_set(None, ids[chosen], family)
        groups = _groups(families.get("NOEUD", {}))
        members = values(step["NOE/FAM"]).ravel() if groups else np.empty(0)
        for group in dict.fromkeys(name for key in sorted(groups) for name in groups[key]):
            held = [family for family, names in groups.items() if group in names]
            builder.add_nodes(group, np.flatnonzero(np.isin(members, held)) + 1)
    return builder.build(points, 1)


def _groups(families: Any) -> dict[int, list[str]]:
    """Return the names of each family's groups."""
    groups = {}
    for family in families.values():
        names = values(family["GRO/NOM"]).tobytes() if "GRO/NOM" in family else b""
        starts = range(0, len(names), _NAME_LENGTH)
        groups[int(family.attrs["NUM"])] = [as_name(names[i : i + _NAME_LENGTH]) for i in starts]
    return groups
