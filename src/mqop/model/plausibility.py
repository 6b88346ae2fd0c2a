"""Warn of problems that are legal but probably not meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.geometry.mesh.compartments import Compartments
from mqop.geometry.wording import counted, show
from mqop.model.media import Fluid, Medium, Porous
from mqop.model.samples import WallPart
from mqop.model.screens import AIR_VISCOSITY, Perforate
from mqop.model.walls import Walls

# A kind of doubt, of which a problem and its retuned copies warn only once, and its message.
Doubt = tuple[str, str]

# No lining has an impedance below this share of its fluid's, nor below as many Pa·s/m. The second
# limit spares a surface of air over water.
_LEAST_RELATIVE_IMPEDANCE, _LEAST_IMPEDANCE = 0.25, 100.0
_LEAST_RESISTIVITY = 500.0  # Pa·s/m²: the loosest fibres have about twice this
# A cube with this many wavelengths along each side needs a few hundred thousand unknowns.
_MANY_WAVELENGTHS = 50.0
_WIDEST_HOLE, _LIQUID = 0.1, 200.0  # m and kg/m³
_ROUNDING = 1e-9
_CONVENTION = "mqop's time factor is exp(+iωt), so conjugate values that are meant for exp(-iωt)."


def of_layout(walls: Walls, media: Sequence[Medium | Porous] | None) -> Iterator[Doubt]:
    """Yield doubts about parts of the mesh that the problem ignores, and about its media."""
    domain = walls.domain
    if not walls.closed.all():
        inner = {key: domain.group_faces(key)[-len(walls.closed) :] for key in domain.groups}
        if ignored := [key for key, faces in inner.items() if (faces & ~walls.closed).any()]:
            message = (
                f"No boundary condition names {_listed(ignored)} inside the domain, so sound "
                "passes through as if it were open air. To make it a two-sided wall, give it a "
                "condition by name, such as Neumann(0); the condition for the rest does not apply."
            )
            yield "open group", message
    if media is None and len({tuple(domain.regions_of(key)) for key in domain.volumes}) > 1:
        message = (
            f"The mesh has volumes in {_listed(list(domain.volumes))}, but all get the same fluid. "
            "Give each its medium with media= or a [[medium]] table. If one fluid is meant, say so "
            "with media={}, or with medium = [] at the top of a case file."
        )
        yield "volume groups", message
    for medium in media or ():
        if isinstance(medium, Porous) and medium.flow_resistivity < _LEAST_RESISTIVITY:
            message = (
                f"A flow resistivity of {medium.flow_resistivity:g} Pa·s/m² is far below that of "
                "any absorber. If it is in kPa·s/m² or rayl/cm, multiply it by 1,000."
            )
            yield "resistivity", message


def of_gas(walls: Walls, media: Sequence[Medium | Porous], density_varies: bool) -> Iterator[Doubt]:
    """Yield doubts about the pores of sheets and absorbers."""
    for name, condition in zip(walls.names, walls.conditions, strict=True):
        if isinstance(condition, Perforate) and (
            max(condition.diameter, condition.thickness) >= _WIDEST_HOLE
        ):
            message = (
                f"The Perforate on {name} has holes of {condition.diameter:g} m, in a sheet "
                f"{condition.thickness:g} m thick. If those are millimetres, divide them by 1,000."
            )
            yield f"perforate {name}", message
    if density_varies and any(isinstance(medium, Porous) for medium in media):
        message = (
            "The density varies, but a Porous medium is uniform, so its pores get the gas of the "
            "place where sound is slowest. For another gas, give the absorber as a Medium."
        )
        yield "pores", message


def of_impedances(
    walls: Walls, fluids: Sequence[Fluid], parts: Sequence[WallPart]
) -> Iterator[Doubt]:
    """Yield doubts about impedances that must be in another unit, or for another fluid."""
    for part in parts:
        condition, fluid = walls.conditions[part.label], fluids[part.fluid]
        is_liquid = abs(fluid.density) > _LIQUID
        if isinstance(condition, Perforate) and is_liquid and condition.viscosity is AIR_VISCOSITY:
            message = (
                f"The Perforate on {walls.where(part.label)} has the viscosity of air, in a fluid "
                f"of {abs(fluid.density):.4g} kg/m³. Give its viscosity; water has 0.001 Pa·s."
            )
            yield f"viscosity {part.label}", message
        if (name := condition.impedance) is None:
            continue
        if (meaning := condition.quantities[name].meaning).is_normalized or meaning.is_admittance:
            continue  # the table states its unit
        if not len(values := condition.quantities[name].listed):
            values = condition.samples(fluid, part.points, part.normals)[name]
        z, own = values[np.abs(values).argmax()], abs(fluid.density * fluid.speed)
        # The open end of a narrow pipe is a small mass, whose resistance is about |z|²/ρc.
        radiates = z.imag > 0 and z.real <= 2 * abs(z) ** 2 / own
        if 0 < abs(z) < min(_LEAST_RELATIVE_IMPEDANCE * own, _LEAST_IMPEDANCE) and not radiates:
            message = (
                f"The impedance {z if z.imag else z.real:.4g} on {walls.where(part.label)} is "
                f"in Pa·s/m, and far below the fluid's {own:.4g} Pa·s/m, so that wall is almost an "
                "open end. For an absorption coefficient, use Absorption (absorption = in a case "
                "file). For a normalized impedance Z/ρc, multiply it by density*speed."
            )
            yield f"impedance {part.label}", message


def of_gain(
    walls: Walls, fluids: Sequence[Fluid], parts: Sequence[WallPart], data: Sequence[Array]
) -> Iterator[Doubt]:
    """Yield doubts about walls that add energy. A passive one has ``Im(a/(bρ)) ≥ 0``."""
    for part, (a, b, _) in zip(parts, data, strict=True):
        product = a * np.conj(b * fluids[part.fluid].density)
        if (product.imag < -_ROUNDING * np.abs(product)).any():
            message = (
                f"The condition on {walls.where(part.label)} adds energy to the field. "
                f"{_CONVENTION} An absorbing wall is Robin(1j*k, 1, 0), or an impedance whose real "
                "part is positive, with the normal pointing out of the domain."
            )
            yield f"active wall {part.label}", message


def of_fluids(domain: Domain, fluids: Sequence[Fluid], points: Array) -> Iterator[Doubt]:
    """Yield doubts about fluids that add energy at `points`, and about the domain's size."""
    for index, fluid in enumerate(fluids):
        squares = np.append(fluid.wavenumber(points) ** 2, fluid.density)
        if (squares.imag > _ROUNDING * np.abs(squares)).any():
            message = (
                f"{'A medium' if index else 'The fluid'} with k = {fluid.k:.4g} and the density "
                f"{fluid.density:.4g} adds energy to the field. {_CONVENTION} A loss is a k or a "
                "density with a negative imaginary part, or a speed with a positive one."
            )
            yield f"active fluid {index}", message
    per_metre = fluids[0].k.real / (2 * np.pi)
    if per_metre * domain.volume ** (1 / 3) > _MANY_WAVELENGTHS:
        sides = np.ptp(domain.bounds, axis=0)
        message = (
            f"The domain is {' x '.join(f'{side:.4g}' for side in sides)} m, which is "
            f"{per_metre * sides.max():.0f} wavelengths long at {fluids[0].frequency:.6g} Hz. A "
            "solve will take very long or run out of memory. If the geometry is in millimetres, "
            "scale it by 0.001, with scale= in read_domain or under [geometry]."
        )
        yield "size", message


def of_silence(walls: Walls, frequency: float) -> Iterator[Doubt]:
    """Yield a doubt if the walls of a problem without sources do not drive it either."""
    driving = [condition for condition in walls.conditions if condition.drives]
    if not driving:
        message = (
            "There is no source, and no wall drives the field, so it is zero. Add a point source "
            "or a wall with a velocity. For the natural frequencies, use modes or `mqop modes`."
        )
        yield "silence", message
    elif not frequency and all(condition.is_silent_at_rest for condition in driving):
        message = (
            "A wavenumber with no real part means the frequency 0, at which a velocity drives "
            "nothing, so the field is zero. Give the gradient with Neumann instead."
        )
        yield "silence", message


def of_reach(walls: Walls, sources: Array) -> Iterator[Doubt]:
    """Yield a doubt if walls shut some air off from the ``(n, 3)`` sources and all driven walls."""
    domain = walls.domain
    if domain.surface is None:
        return
    inner = None if domain.partition is None else domain.partition.surface
    screens = walls.screens[len(domain.surface.triangles) :]
    parts = Compartments(domain.surface, inner, walls.closed & ~screens)
    if len(parts.volumes) < 2:
        return
    driving = np.array([condition.drives for condition in walls.conditions])[walls.all_labels]
    beside = parts.sides[walls.all_probes.faces[driving]]
    reached = [parts.around(point) for point in sources]
    if (beside[:, 0] < 0).any() or not all(map(len, reached)):
        return
    silent = np.setdiff1d(np.arange(len(parts.volumes)), np.concatenate([beside.ravel(), *reached]))
    if 0 < len(silent) < len(parts.volumes):
        largest = silent[parts.volumes[silent].argmax()]
        lower, upper = map(show, parts.bounds(largest))
        message = (
            f"No source or driven wall reaches the air between {lower} and {upper}, whose volume "
            f"is {parts.volumes[largest]:.3g}, so the field there is exactly zero."
        )
        if len(silent) > 1:
            rest = parts.volumes[silent].sum() - parts.volumes[largest]
            others = counted(len(silent) - 1, "other part")
            message += f" The same holds for a volume of {rest:.3g} in {others}."
        yield "reach", f"{message} Walls and sheets let no sound through."


def _listed(keys: Sequence[object]) -> str:
    names = ", ".join(map(repr, keys[:8])) + ", ..." * (len(keys) > 8)
    return f"the group{'s' * (len(keys) > 1)} {names}"
