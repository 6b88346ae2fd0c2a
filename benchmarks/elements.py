"""The rival: NGSolve's high-order finite elements, with static condensation."""

import hashlib
import inspect
import tempfile
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import ngsolve as ng
import numpy as np
from measure import THREADS, seconds
from netgen import csg, occ
from ngsolve.meshes import MakeStructured3DMesh

import mqop

ng.SetNumThreads(THREADS)

REFERENCES = Path(__file__).parents[1] / ".benchmarks" / "references"


@dataclass(frozen=True)
class Cavity:
    """A CAD shape, driven by ∂u/∂n = 1 at its lowest x and absorbing at its end along `axis`.

    `size`, `order` and `layers` are the quickest found to reach 1e-2, among orders 2 to 7,
    up to two layers of hp refinement toward the re-entrant edges, and three mesh sizes.
    `finer` holds the same three settings for the reference field.
    """

    shape: object
    k: float
    axis: int
    admittance: float
    size: float
    order: int
    layers: int
    finer: tuple[float, int, int]
    curved: bool = False

    def problem(self):
        """Name the faces, mark the re-entrant edges, and return the same problem for mqop."""
        faces = self.shape.faces
        faces.name = "wall"
        for name, axis, pick in ("drive", 0, min), ("absorb", self.axis, max):
            end = pick(face.center[axis] for face in faces)
            for face in faces:
                if abs(face.center[axis] - end) < 1e-9:
                    face.name = name
        mesh = occ.OCCGeometry(self.shape).GenerateMesh(maxh=self.size)
        if self.curved:
            mesh.SecondOrder()
        with tempfile.TemporaryDirectory() as folder:
            mesh.Save(f"{folder}/shape.vol")
            domain = mqop.read_domain(f"{folder}/shape.vol")
        around = np.random.default_rng(0).normal(size=(200, 3))
        around *= 5e-4 / np.linalg.norm(around, axis=1, keepdims=True)
        for edge in self.shape.edges:
            middle = [*edge.Value(np.mean(edge.parameter_interval))]
            if domain.contains(middle + around).mean() > 0.62:
                edge.hpref = 1
        absorbing = mqop.Robin(lambda k: 1j * k * self.admittance, 1, 0)
        walls = {"drive": mqop.Neumann(1), "absorb": absorbing, ...: mqop.Neumann(0)}
        return mqop.Helmholtz(domain, self.k, walls)

    def mesh(self):
        with ng.TaskManager():
            geometry = occ.OCCGeometry(self.shape)
            mesh = ng.Mesh(geometry.GenerateMesh(maxh=self.size, curvaturesafety=2, grading=0.9))
            if self.layers:
                mesh.RefineHP(self.layers, 0.2)
            if self.curved:
                mesh.Curve(self.order)
        return mesh

    def solve(self, mesh, k):
        with ng.TaskManager():
            space = ng.H1(mesh, order=self.order, complex=True)
            u, v = space.TnT()
            form = _helmholtz(u, v, k) + 1j * k * self.admittance * u * v * ng.ds("absorb")
            load = ng.LinearForm(v * ng.ds("drive")).Assemble().vec
            return _solve(form, ng.GridFunction(space), load)

    def reference(self, points):
        """Return a far more accurate field at `points`, and a coarser one that shows its error.

        The coarser has one order and one layer less. Call `problem` first, to mark the shape.
        The two are kept on disk, under a hash of everything that they depend on.
        """
        size, order, layers = self.finer
        corners = sorted(tuple(vertex.p) for vertex in self.shape.vertices)
        marked = sum(edge.hpref for edge in self.shape.edges)
        code = [inspect.getsource(part) for part in (Cavity, _helmholtz, _solve, _values)]
        key = repr((replace(self, shape=(corners, self.shape.mass, marked)), code, ng.__version__))
        file = (
            REFERENCES / f"{hashlib.sha256(key.encode() + points.tobytes()).hexdigest()[:16]}.npy"
        )
        if not file.exists():
            pair = [replace(self, size=size, order=order - n, layers=layers - n) for n in (0, 1)]
            fields = [cavity.solve(cavity.mesh(), self.k)(points) for cavity in pair]
            REFERENCES.mkdir(parents=True, exist_ok=True)
            np.save(unfinished := file.with_suffix(".part.npy"), fields)
            unfinished.replace(file)
        return np.load(file)


def block(*corners):
    return occ.Box(corners[:3], corners[3:])


def pipe(start, end, radius):
    return occ.Cylinder(occ.Pnt(start, 0, 0), occ.X, r=radius, h=end - start)


def bedroom():
    air = block(0, 0, 0, 4.8, 4.2, 2.5) - block(0.6, 2.2, -1, 2.2, 5, 0.5)
    air = air - block(4, 2.4, -1, 6, 5, 2.1) - block(3.05, 0.15, 0.7, 4.4, 0.9, 0.74)
    for x, y in product((3.1, 4.3), (0.2, 0.8)):
        air -= block(x, y, -1, x + 0.05, y + 0.05, 0.72)
    return air


DOOR = block(3.4, -1, -1, 3.52, 5, 4) - block(3, 2.2, -2, 5, 3.05, 2)
TWO_ROOMS = block(0, 0, 0, 6.4, 3.8, 2.6) - DOOR
PLATES = block(0.2, -1, -1, 0.2015, 0.1, 1) + block(0.42, 0.06, -1, 0.4215, 1, 1)
BAFFLES = block(0, 0, 0, 0.7, 0.16, 0.12) - PLATES
L_DUCT = block(0, 0, 0, 2, 2, 1) - block(1, 1, -1, 3, 3, 2)
PILLAR = block(0, 0, 0, 5, 4, 2.7) - block(2.5, 1.8, -1, 3, 2.3, 4)
MUFFLER = pipe(0, 0.5, 0.025) + pipe(0.1, 0.4, 0.075) - (pipe(0.1, 0.22, 0.027) - pipe(0, 1, 0.025))
CAVITIES = {
    "l_duct": Cavity(L_DUCT, 3, 1, 1, 2.0, 4, 0, (0.5, 6, 3)),
    "pillar_room": Cavity(PILLAR, 2.5, 0, 1, 2.4, 6, 0, (1.2, 6, 2)),
    "two_rooms": Cavity(TWO_ROOMS, 1.8, 2, 0.1, 1.2, 4, 0, (1.2, 6, 2)),
    "bedroom": Cavity(bedroom(), 2, 2, 0.15, 2.0, 5, 0, (1.2, 5, 2)),
    "baffled_duct": Cavity(BAFFLES, 16, 0, 1, 0.06, 3, 1, (0.06, 5, 3)),
    "muffler": Cavity(MUFFLER, 13, 0, 1, 0.036, 2, 1, (0.036, 4, 3), curved=True),
}


def stepped_hall():
    air = block(0, 0, 0, 15, 9, 7) - block(-1, -1, -1, 3, 10, 0.7)
    for step in range(8):
        air -= block(5.5 + 1.05 * step, -1, -1, 16, 10, 0.28 * (step + 1))
    air -= block(-2, -2, 5.2, 18, 11, 12).Rotate(occ.Axis((0, 0, 5.2), occ.Y), -6)
    return air - block(-2, -4, -1, 18, 0, 9).Rotate(occ.Axis((15, 0, 0), occ.Z), -5)


def car_cabin():
    air = block(0, 0, 0, 2.9, 1.5, 1.25) - block(-1, -1, 0.45, 0.35, 2, 0.72)
    air -= block(-2, -1, 0.8, 2, 2, 3).Rotate(occ.Axis((0, 0, 0.8), occ.Y), -28)
    for x, near, far in (0.9, 0.14, 0.64), (0.9, 0.86, 1.36), (2.0, -1, 2):
        back = block(x + 0.4, near, 0.15, x + 0.54, far, 0.92)
        air -= block(x, near, -1, x + 0.6, far, 0.32)
        air -= back.Rotate(occ.Axis((x + 0.4, 0, 0.15), occ.Y), 12)
    return air


def perforated_plate():
    plate = block(0.17, -1, -1, 0.172, 1, 1)
    for y, z in product((0.015, 0.045, 0.075), (0.015, 0.045)):
        plate -= occ.Cylinder(occ.Pnt(0.1, y, z), occ.X, r=0.006, h=0.2)
    return block(0, 0, 0, 0.36, 0.09, 0.06) - plate


def oval_muffler():
    air = occ.WorkPlane(occ.Axes((0, 0, 0), occ.X, occ.Y)).Ellipse(0.11, 0.06).Face().Extrude(0.34)
    for start, end, y in (-0.09, 0.1, -0.05), (0.27, 0.43, 0.045):
        air = air - pipe(start, end, 0.025).Move((0, y, 0))
        air = air + pipe(start, end, 0.023).Move((0, y, 0))
    return air


# No constant of mqop was tuned on these.
HELD_OUT = {
    "stepped_hall": Cavity(stepped_hall(), 0.8, 2, 0.15, 2.0, 3, 1, (3.0, 5, 2)),
    "car_cabin": Cavity(car_cabin(), 3.2, 2, 0.2, 1.0, 4, 1, (0.7, 5, 2)),
    "perforated_plate": Cavity(perforated_plate(), 16, 0, 1, 0.025, 2, 1, (0.05, 4, 2), True),
    "oval_muffler": Cavity(oval_muffler(), 10, 0, 1, 0.12, 3, 1, (0.06, 4, 2), True),
}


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


def hall_values(hall, points, order=6, per_wavelength=0.95, subtract=True):
    """Mesh a `halls.Hall` that has a point source, solve it, and return the values at `points`.

    The mesh has about `per_wavelength` hexahedra to a wavelength along each axis. With `subtract`,
    the elements hold the field less the source's free field; without, the load is a delta, which
    takes as long and errs two to four times as much. The defaults reach 1e-2 in `halls.hall(6)`
    and `halls.hall(8)`.
    """
    if hall.has_piston:
        raise ValueError("The hall must have a point source.")
    size, source = np.array(hall.size), np.array(hall.drive)
    counts = np.maximum(1, np.rint(per_wavelength * hall.wavelengths * size / size.max()))
    nx, ny, nz = counts.astype(int).tolist()
    with ng.TaskManager():
        mesh = MakeStructured3DMesh(True, nx, ny, nz, mapping=lambda *unit: tuple(unit * size))
        space = ng.H1(mesh, order=order, complex=True)
        u, v = space.TnT()
        k, own = hall.k_at(ng.z) if hall.fall else hall.k, hall.k_at(hall.drive[2])
        names = "back", "front", "left", "right", "bottom", "top"
        beta = mesh.BoundaryCF(dict(zip(names, hall.admittances, strict=True)))
        form = _helmholtz(u, v, k) + 1j * hall.k * beta * u * v * ng.ds
        load = ng.LinearForm(space)
        if subtract:
            ray = ng.CF((ng.x, ng.y, ng.z)) - ng.CF(hall.drive)
            r = ng.Norm(ray)
            free = ng.exp(-1j * own * r) / (4 * np.pi * r)
            slope = -(1j * own + 1 / r) * (ray * ng.specialcf.normal(3)) / r
            load += -(slope + 1j * hall.k * beta) * free * v * ng.ds(bonus_intorder=order + 4)
            if hall.fall:
                load += (k * k - own * own) * free * v * ng.dx(bonus_intorder=2)
        else:
            load += v(*hall.drive)
        load = load.Assemble().vec
        a = ng.BilinearForm(form, symmetric=True, condense=True).Assemble()
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        field = ng.GridFunction(space)
        load.data += a.harmonic_extension_trans * load
        field.vec.data = inverse * load
        field.vec.data += a.harmonic_extension * field.vec
        field.vec.data += a.inner_solve * load
        values = _values(field, points)
    if subtract:
        r = np.linalg.norm(points - source, axis=1)
        values += np.exp(-1j * own * r) / (4 * np.pi * r)
    return values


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


def resonator_losses(frequencies, impedances, order=5):
    """Return the transmission losses of `ducts.resonator`, for these impedances of its tube.

    The problem is axisymmetric. The pipe and the chamber have a field each, which the tube couples.
    """
    pipe = occ.MoveTo(0, 0).Rectangle(0.16, 0.025).Face()
    chamber = occ.MoveTo(0.04, 0.025).Rectangle(0.08, 0.015).Face()
    pipe.name, chamber.name = "pipe", "chamber"
    pipe.edges.Min(occ.X).name, pipe.edges.Max(occ.X).name = "inlet", "outlet"
    shape = occ.Glue([pipe, chamber])
    shape.edges.Nearest((0.08, 0.025, 0)).name = "tube"
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.003))
    inside, around = (
        ng.Compress(ng.H1(mesh, order=order, complex=True, definedon=name))
        for name in ("pipe", "chamber")
    )
    space, r, losses = inside * around, ng.y, []
    (p, q), (v, w) = space.TnT()
    for frequency, z in zip(frequencies, impedances, strict=True):
        k = 2 * np.pi * frequency / 343
        form = (ng.grad(p) * ng.grad(v) - k * k * p * v) * r * ng.dx("pipe")
        form += (ng.grad(q) * ng.grad(w) - k * k * q * w) * r * ng.dx("chamber")
        form += complex(1j * k * 343 * 1.204 / z) * (p - q) * (v - w) * r * ng.ds("tube")
        form += 1j * k * p * v * r * ng.ds("inlet|outlet")
        load = ng.LinearForm(2j * k * v * r * ng.ds("inlet")).Assemble()
        field = ng.GridFunction(space)
        field.vec.data = ng.BilinearForm(form).Assemble().mat.Inverse(space.FreeDofs()) * load.vec
        mean = ng.Integrate(field.components[0] * r * ng.ds("outlet"), mesh) / (0.025**2 / 2)
        losses.append(-20 * np.log10(abs(mean)))
    return np.array(losses)
