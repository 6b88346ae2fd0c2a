"""Mesh the casing of a centrifugal pump with Gmsh: ``python pump.py SIZE OUTPUT.msh``."""

import sys

import gmsh
import numpy as np

WIDTH = 0.6  # of the volute, along the shaft
INLET_END, OUTLET_END = 1.2, 1.6  # the planes z = INLET_END and y = OUTLET_END
BOLTS = 6


def casing(occ):
    """Add a volute with an axial inlet, its flange and a tangential outlet."""
    angles = np.linspace(0.9, 2 * np.pi, 24)
    radii = 0.72 + 0.08 * angles
    spiral = [
        occ.addPoint(r * np.cos(t), r * np.sin(t), 0) for r, t in zip(radii, angles, strict=True)
    ]
    throat = (radii[-1], 0.9, 0)
    corners = [
        spiral[-1],
        occ.addPoint(*throat),
        occ.addPoint(radii[0] * np.cos(angles[0]), 0.9, 0),
        spiral[0],
    ]
    outline = [occ.addSpline(spiral), *map(occ.addLine, corners, corners[1:])]
    section = occ.addPlaneSurface([occ.addCurveLoop(outline)])
    occ.translate([(2, section)], 0, 0, -WIDTH / 2)
    volute = [entity for entity in occ.extrude([(2, section)], 0, 0, WIDTH) if entity[0] == 3]

    outlet = occ.addCone(0.86, 0.8, 0, 0, OUTLET_END - 0.8, 0, 0.21, 0.3)
    inlet = occ.addCylinder(0, 0, 0, 0, 0, INLET_END, 0.34)
    flange = occ.addCylinder(0, 0, INLET_END - 0.3, 0, 0, 0.18, 0.78)
    body, _ = occ.fuse(volute, [(3, outlet), (3, inlet), (3, flange)])
    holes = [
        (3, occ.addCylinder(0.57 * np.cos(t), 0.57 * np.sin(t), INLET_END - 0.4, 0, 0, 0.4, 0.09))
        for t in 2 * np.pi * np.arange(BOLTS) / BOLTS
    ]
    occ.cut(body, holes)
    occ.synchronize()


def name_groups(model):
    """Name the two openings, and call the rest of the surface the wall."""
    groups = {"inlet": [], "outlet": [], "wall": []}
    volumes = model.getEntities(3)
    for _, face in model.getBoundary(volumes, oriented=False):
        _, y, z = model.occ.getCenterOfMass(2, face)
        name = (
            "inlet"
            if np.isclose(z, INLET_END)
            else "outlet"
            if np.isclose(y, OUTLET_END)
            else "wall"
        )
        groups[name].append(face)
    for name, faces in groups.items():
        model.addPhysicalGroup(2, faces, name=name)
    model.addPhysicalGroup(3, [tag for _, tag in volumes], name="casing")


if __name__ == "__main__":
    size, output = float(sys.argv[1]), sys.argv[2]
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    casing(gmsh.model.occ)
    name_groups(gmsh.model)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 9)
    gmsh.model.mesh.generate(3)
    # Five decimals halve the file, and are far finer than the facets.
    for tag, point in zip(
        gmsh.model.mesh.getNodes()[0], gmsh.model.mesh.getNodes()[1].reshape(-1, 3), strict=True
    ):
        gmsh.model.mesh.setNode(tag, point.round(5), [])
    gmsh.write(output)
    print(f"{output}: {len(np.unique(gmsh.model.mesh.getElementsByType(4)[1]))} vertices")
    gmsh.finalize()
