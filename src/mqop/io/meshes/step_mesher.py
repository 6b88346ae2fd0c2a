"""The script that `step` runs: ``python step_mesher.py MODEL TARGET``."""

import math
import sys


def main(source: str, target: str) -> int | str:
    """Write the surface mesh, and return the exit status or a reason for failing."""
    try:
        import gmsh
    except (ImportError, OSError):
        return 3
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    model = gmsh.model
    solids = [shape for shape in model.occ.importShapes(source, format="step") if shape[0] == 3]
    if not solids:
        return "it holds no solid"
    if len(solids) > 1:
        solids = model.occ.fuse(solids[:1], solids[1:])[0]
    model.occ.synchronize()
    groups: dict[str | int, list[int]] = {}
    for _, face in model.getBoundary(solids, oriented=False):
        groups.setdefault(model.getEntityName(2, face).rpartition("/")[2] or face, []).append(face)
    for label, faces in groups.items():
        model.addPhysicalGroup(2, faces, faces[0], label if isinstance(label, str) else "")
    corners = model.getBoundingBox(-1, -1)
    size = math.dist(corners[:3], corners[3:])
    options = {
        # Twenty quadratic edges follow a circle to 2e-5 of its radius.
        "MeshSizeFromCurvature": 20,
        "MeshSizeMax": size / 15,
        "MeshSizeMin": size / 2000,
        "ElementOrder": 2,
        "Binary": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(2)
    gmsh.write(target)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
