"""Make muffler.msh: a round expansion chamber between two pipes along x, in millimetres.

The mesh is shipped, so this script and Gmsh are needed only to change it.
"""

from pathlib import Path

import gmsh

PIPE_RADIUS, PIPE_LENGTH = 30, 90
CHAMBER_RADIUS, CHAMBER_LENGTH = 72, 340
LENGTH = CHAMBER_LENGTH + 2 * PIPE_LENGTH

gmsh.initialize()
occ = gmsh.model.occ
pipe = occ.addCylinder(0, 0, 0, LENGTH, 0, 0, PIPE_RADIUS)
chamber = occ.addCylinder(PIPE_LENGTH, 0, 0, CHAMBER_LENGTH, 0, 0, CHAMBER_RADIUS)
[(_, air)], _ = occ.fuse([(3, pipe)], [(3, chamber)])
occ.synchronize()

faces = sorted(occ.getEntities(2), key=lambda face: occ.getCenterOfMass(*face)[0])
inlet, *walls, outlet = (tag for _, tag in faces)
for name, tags in {"inlet": [inlet], "outlet": [outlet], "walls": walls}.items():
    gmsh.model.addPhysicalGroup(2, tags, name=name)
gmsh.model.addPhysicalGroup(3, [air], name="air")

# Second-order cells follow a circle closely with a dozen cells around it.
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
gmsh.option.setNumber("Mesh.MeshSizeMax", 45)
gmsh.option.setNumber("Mesh.ElementOrder", 2)
gmsh.option.setNumber("Mesh.Binary", 1)
gmsh.model.mesh.generate(3)
gmsh.write(str(Path(__file__).with_suffix(".msh")))
gmsh.finalize()
