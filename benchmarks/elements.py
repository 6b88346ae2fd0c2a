"""The rival: NGSolve's high-order finite elements, with static condensation."""

from dataclasses import dataclass

import ngsolve as ng
import numpy as np
from measure import THREADS, seconds
from netgen import csg, occ

ng.SetNumThreads(THREADS)


@dataclass(frozen=True)
class Duct:
    """A shape driven by ∂u/∂n = 1 on one plane, with an anechoic end on another.

    Planes are (axis, coordinate). `sharp` lists the centres of its re-entrant edges.
    """

    shape: object
    k: float
    inlet: tuple
    outlet: tuple
    sharp: list

    def solve(self, size, order, layers=0):
        """Mesh it, with geometric `layers` toward the sharp edges, and return the field."""
        self.shape.faces.name = "wall"
        for face in self.shape.faces:
            for name, (axis, value) in {"inlet": self.inlet, "outlet": self.outlet}.items():
                if abs(face.center[axis] - value) < 1e-9:
                    face.name = name
        for edge in self.shape.edges:
            center = np.array([edge.center[axis] for axis in range(3)])
            if any(np.allclose(center, at, atol=1e-6) for at in self.sharp) and self._is_sharp(
                edge
            ):
                edge.hpref = 1
        with ng.TaskManager():
            mesh = ng.Mesh(occ.OCCGeometry(self.shape).GenerateMesh(maxh=size))
            if layers:
                mesh.RefineHP(layers, 0.2)
            mesh.Curve(min(order, 4))
            space = ng.H1(mesh, order=order, complex=True)
            u, v = space.TnT()
            form = _helmholtz(u, v, self.k) + 1j * self.k * u * v * ng.ds("outlet")
            load = ng.LinearForm(v * ng.ds("inlet")).Assemble().vec
            return _solve(form, ng.GridFunction(space), load)

    def _is_sharp(self, edge):
        # Concentric rims share a centre; the re-entrant one is the shortest.
        center = edge.center
        twins = [e for e in self.shape.edges if (e.center - center).Norm() < 1e-6]
        return edge.mass <= min(twin.mass for twin in twins) * (1 + 1e-9)


def block(lower, upper):
    return occ.Box(occ.Pnt(*lower), occ.Pnt(*upper))


def pipe(start, length, radius):
    return occ.Cylinder(occ.Pnt(start, 0, 0), occ.X, r=radius, h=length)


def surface(shape):
    """Return the points and triangles of a coarse mesh of a shape's boundary."""
    mesh = occ.OCCGeometry(shape).GenerateMesh(maxh=10)
    return mesh.Coordinates().copy(), mesh.Elements2D().NumPy()["nodes"][:, :3] - 1


def cube_wave(k, center, size, order):
    """Mesh the unit cube and return the field with the Dirichlet data cos(kr)/r."""
    with ng.TaskManager():
        mesh = ng.Mesh(csg.unit_cube.GenerateMesh(maxh=size))
        space = ng.H1(mesh, order=order, dirichlet=".*")
        r = ng.Norm(ng.CF((ng.x, ng.y, ng.z)) - ng.CF(center))
        field = ng.GridFunction(space)
        field.Set(ng.cos(k * r) / r, ng.BND)
        load = field.vec.CreateVector()
        load[:] = 0
        return _solve(_helmholtz(*space.TnT(), k), field, load)


def _helmholtz(u, v, k):
    return (ng.grad(u) * ng.grad(v) - k * k * u * v) * ng.dx


def _solve(form, field, load):
    """Solve for a load on the boundary, which has no part inside the cells to condense."""
    a = ng.BilinearForm(form, symmetric=True, condense=True).Assemble()
    inverse = a.mat.Inverse(field.space.FreeDofs(True), inverse="sparsecholesky")
    field.vec.data += inverse * (load - a.mat * field.vec)
    field.vec.data += a.harmonic_extension * field.vec
    return lambda points: _values(field, points)


def _values(field, points):
    places = field.space.mesh(*points.T)
    # A coarse mesh of a curved wall may leave a few points out.
    values, found = np.full(len(points), np.nan, complex), places["nr"] >= 0
    values[found] = field(places[found]).ravel()
    return values


def quickest(solve, meshes, points, truth, tol, patience=6.0):
    """Return the (mesh settings, order) with which `solve` reaches `tol` soonest."""
    best, choice = patience, None
    for settings in meshes:
        for order in range(1, 13):
            fields = []
            time = seconds(lambda: fields.append(solve(settings, order)))  # noqa: B023
            if time > best:
                break
            misses = np.nan_to_num(fields[0](points) - truth)
            if np.linalg.norm(misses) <= tol * np.linalg.norm(truth):
                best, choice = time, (settings, order)
                break
    assert choice, f"NGSolve did not reach {tol} in {patience} s"
    return choice
