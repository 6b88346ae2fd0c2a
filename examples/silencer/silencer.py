"""Make silencer.msh: a round muffler along x with sheet-metal parts and a fill, in millimetres.

The inlet pipe reaches into the first chamber. A baffle with a hole parts that from the second, in
which mineral wool surrounds a perforated tube. The sheet metal is drawn as faces with no thickness
and no holes. The mesh is shipped, so this script and Gmsh are needed only to change it.
"""

from pathlib import Path

import gmsh

PIPE_RADIUS, PIPE_LENGTH = 25, 60
CHAMBER_RADIUS, CHAMBER_LENGTH = 70, 360
EXTENSION, BAFFLE = 90, 200  # from the start of the chamber
LENGTH = CHAMBER_LENGTH + 2 * PIPE_LENGTH

gmsh.initialize()
occ = gmsh.model.occ


def cylinder(start, end, radius):
    return [(3, occ.addCylinder(start, 0, 0, end - start, 0, 0, radius))]


def within(dim, start, end, radius=CHAMBER_RADIUS):
    """Return the tags of the entities that lie wholly in a stretch of the muffler."""
    box = start - 1, -radius - 1, -radius - 1, end + 1, radius + 1, radius + 1
    return {tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*box, dim)}


front, baffle, back = PIPE_LENGTH, PIPE_LENGTH + BAFFLE, PIPE_LENGTH + CHAMBER_LENGTH
mouth = front + EXTENSION
occ.fragment(
    cylinder(0, mouth, PIPE_RADIUS) + cylinder(baffle, LENGTH, PIPE_RADIUS),
    cylinder(front, baffle, CHAMBER_RADIUS) + cylinder(baffle, back, CHAMBER_RADIUS),
)
occ.synchronize()

wool = within(3, baffle, back) - within(3, baffle, back, PIPE_RADIUS)
volumes = {"wool": wool, "air": within(3, 0, LENGTH) - wool}
faces = {
    "inlet": within(2, 0, 0),
    "outlet": within(2, LENGTH, LENGTH),
    "tube": within(2, front, mouth, PIPE_RADIUS)
    - within(2, front, front)
    - within(2, mouth, mouth),
    "baffle": within(2, baffle, baffle) - within(2, baffle, baffle, PIPE_RADIUS),
    "perforate": within(2, baffle, back, PIPE_RADIUS)
    - within(2, baffle, baffle)
    - within(2, back, back),
}
outside = {abs(tag) for _, tag in gmsh.model.getBoundary(gmsh.model.getEntities(3))}
faces["shell"] = outside - faces["inlet"] - faces["outlet"]
for dim, groups in ((2, faces), (3, volumes)):
    for name, tags in groups.items():
        gmsh.model.addPhysicalGroup(dim, sorted(tags), name=name)

# Second-order cells follow a circle closely with eight cells around it.
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 8)
gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.option.setNumber("Mesh.MeshSizeMax", 70)
gmsh.option.setNumber("Mesh.ElementOrder", 2)
gmsh.option.setNumber("Mesh.Binary", 1)
gmsh.model.mesh.generate(3)
gmsh.write(str(Path(__file__).with_suffix(".msh")))
gmsh.finalize()
