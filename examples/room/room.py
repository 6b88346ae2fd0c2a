"""Make room.msh: a practice room with a splayed wall and a sloping ceiling, in metres.

The mesh is shipped, so this script and Gmsh are needed only to change it.
"""

from pathlib import Path

import gmsh

PLAN = [(0.0, 0.0), (4.6, 0.0), (4.6, 2.9), (0.0, 3.6)]
FRONT_HEIGHT, SLOPE = 2.4, 0.15

gmsh.initialize()
geo = gmsh.model.geo
low = [geo.addPoint(x, y, 0) for x, y in PLAN]
high = [geo.addPoint(x, y, FRONT_HEIGHT + SLOPE * x) for x, y in PLAN]
sides = [(i, (i + 1) % len(PLAN)) for i in range(len(PLAN))]
skirting = [geo.addLine(low[i], low[j]) for i, j in sides]
cornice = [geo.addLine(high[i], high[j]) for i, j in sides]
corners = [geo.addLine(a, b) for a, b in zip(low, high, strict=True)]


def face(lines):
    return geo.addPlaneSurface([geo.addCurveLoop(lines)])


floor, ceiling = face(skirting), face(cornice)
walls = [face([skirting[i], corners[j], -cornice[i], -corners[i]]) for i, j in sides]
air = geo.addVolume([geo.addSurfaceLoop([floor, ceiling, *walls])])
geo.synchronize()

for name, faces in {"floor": [floor], "ceiling": [ceiling], "walls": walls}.items():
    gmsh.model.addPhysicalGroup(2, faces, name=name)
gmsh.model.addPhysicalGroup(3, [air], name="air")
# Flat walls need no more triangles than it takes to cover them: the mesh only gives the shape.
gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
gmsh.option.setNumber("Mesh.MeshSizeMax", 1.5)
gmsh.model.mesh.generate(3)
gmsh.write(str(Path(__file__).with_suffix(".msh")))
gmsh.finalize()
