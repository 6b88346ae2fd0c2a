"""The acoustic power that leaves the air through walls: ½·Re ∫ p·v̄, for the outward velocity v.

The wall's own condition gives v from p, and so as accurately. Only where it fixes the pressure, or
is not known, does v come from the gradient.
"""

from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import AccuracyWarning, InputError, warn
from mqop.geometry import Domain
from mqop.geometry.vectors import norm
from mqop.geometry.wording import show
from mqop.model.means import MeanRule, rule_for
from mqop.model.wall_record import NO_WALL, SEVERAL, WallRecord

_SOFT = 1e3  # a wall fixes the pressure if |a/b| is above this, over the diameter
_ON_WALL = 3e-5  # of the diameter
_ACROSS = 128  # points along the square root of the area, where the data may jump


def power(
    domain: Domain,
    group: object,
    field: Any,
    k: complex,
    frequency: float,
    walls: WallRecord | None,
) -> float:
    """Return the power through a group, in W."""
    rule = rule_for(domain, group, 2 * k, field.poles)
    if walls is None:
        raise InputError("This solution was saved without the data of its walls. Solve it again.")
    if not frequency:
        raise InputError("A power needs a frequency above zero.")
    parts = np.unique(_parts(domain, walls, rule))
    if SEVERAL in parts or (walls.rough and np.isnan(walls.table[parts[parts >= 0]]).any()):
        rule = rule_for(domain, group, max(2 * abs(k), _ACROSS / rule.area**0.5), field.poles)
    a, b, g, _, density, passes = _data(domain, walls, rule)
    passes, inertia = passes != 0, 2j * np.pi * frequency * density
    a = np.where(passes, a * density, a)
    if not (a.any() or g.any()):
        return 0.0
    absorbing = rule.places[np.abs((a * np.conj(b * density)).imag) > 0]
    for pole in field.poles if len(absorbing) else ():
        if norm(absorbing - pole).min() < _ON_WALL * domain.diameter:
            warn(
                f"The point source at {show(pole)} lies on a wall that absorbs, which takes an "
                "infinite power from it, so this figure means nothing. Move the source off the "
                "wall, or drive a small part of the wall with a Velocity.",
                AccuracyWarning,
            )

    # On a screen, the drop in pressure stands for p, and each side counts half.
    pressures, m = rule.values(field).astype(complex), rule.m
    if m:
        behind, before = pressures[-2 * m : -m], pressures[-m:]
        pressures[-2 * m :] -= passes[-2 * m :] * np.concatenate([before, behind])
    is_natural = np.abs(a) * domain.diameter < _SOFT * np.abs(b)
    is_soft = ~is_natural & ~np.isnan(a + b + g)
    is_natural &= ~np.isnan(g)
    slopes = np.where(is_natural, g - a * pressures, 0) / np.where(is_natural, b, 1)
    if not is_natural.all():
        if np.isnan(density[~is_natural]).any():
            raise InputError(
                "The data of these walls vary, and a saved solution does not hold them. Take the "
                "power before you save, or call sweep again with the same folder."
            )
        slopes = np.where(is_natural, slopes, rule.values(field, slopes=True))
        pressures[is_soft] = (g - b * slopes)[is_soft] / a[is_soft]
    intensities = (pressures * np.conj(-slopes / inertia)).real / np.where(passes, 4, 2)
    return float(rule.area * rule.weights @ intensities)


def _parts(domain: Domain, walls: WallRecord, rule: MeanRule) -> Array:
    """Return the part of the walls at each point."""
    unknown = np.full((domain.face_count - len(walls.parts) - len(walls.inner_parts), 2), SEVERAL)
    both = np.concatenate([walls.parts[:, None].repeat(2, axis=1), walls.inner_parts, unknown])
    return both[rule.faces, (np.arange(len(rule.faces)) >= len(rule.faces) - rule.m).astype(int)]


def _data(domain: Domain, walls: WallRecord, rule: MeanRule) -> Array:
    """Return what `Helmholtz.wall_data` does, with NaN for what is not known. Open air is rigid,
    since all that leaves on one side enters on the other."""
    parts, table = _parts(domain, walls, rule), np.column_stack([walls.table, walls.passing])
    table[walls.graded & (np.isnan(table).any(axis=1) | (table[:, 1] == 0)), 4] = np.nan
    densities = walls.table[:, 4]
    is_plain = not walls.graded.any() and (densities == densities[0]).all()
    data, here = table[parts.clip(0)].T, parts != NO_WALL
    data[:, ~here] = np.c_[[0, 1, 0, 0, 1, 0]]
    data[:, parts == SEVERAL] = np.c_[[*[np.nan] * 4, densities[0] if is_plain else np.nan, 0]]
    if walls.pointwise is not None and np.isnan(data).any():
        found = walls.pointwise(rule.places[here], rule.normals[here], rule.faces[here])
        data[:, here] = data[:, here] if found is None else found
    return data
