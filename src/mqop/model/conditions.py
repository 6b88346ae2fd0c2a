"""Boundary conditions and point sources."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_choice, as_points
from mqop._base.errors import InputError
from mqop.model.absorption import MOST, admittance, check_absorption
from mqop.model.media import Fluid
from mqop.model.values import Quantity, Value

Sampled = dict[str, Array]


class Condition(ABC):
    """A boundary condition that can be written ``a·u + b·∂u/∂n = g``.

    It is a frozen dataclass, whose fields of the type `Value` are checked and sampled for it. All
    else that mqop knows of a condition, the condition says through the members below.
    """

    # The fluid's "k" or "speed", if `robin` needs them at each point.
    asks: ClassVar[tuple[str, ...]] = ()
    # The field that is an impedance in Pa·s/m, if there is one, so that its unit can be doubted.
    impedance: ClassVar[str | None] = None
    # The `Quantity`'s role for those fields that may be a table of impedance or admittance.
    roles: ClassVar[dict[str, str]] = {}
    # Whether g is proportional to the frequency, as it is for a given velocity.
    is_silent_at_rest: ClassVar[bool] = False
    # Whether sound passes through. It then reads ``a·(u − u') + (b/ρ)·∂u/∂n = 0``, for the field u'
    # on the other side of a two-sided wall.
    passes: ClassVar[bool] = False

    @property
    @abstractmethod
    def driven_by(self) -> tuple[str, ...]:
        """The fields that drive the sound: g is zero if they all are."""

    @abstractmethod
    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        """Return a, b and g, given the samples of its fields and of what it `asks`."""

    def __post_init__(self) -> None:
        _ = self.quantities

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """The checked values, by the names of their fields."""
        return {
            field.name: Quantity(
                getattr(self, field.name),
                f"{type(self).__name__}'s {field.name}",
                role=self.roles.get(field.name, ""),
            )
            for field in fields(self)  # type: ignore[arg-type]
            if field.type is Value
        }

    @property
    def drives(self) -> bool:
        """Whether g may be other than zero."""
        return any(not self.quantities[name].is_zero for name in self.driven_by)

    @property
    def is_rigid(self) -> bool:
        """Whether it is sure to mean ``∂u/∂n = 0``."""
        return False

    def is_uniform(self, k_varies: bool, density_varies: bool) -> bool:
        """Whether a, b and g are sure to be the same at all points that face one fluid."""
        if density_varies:
            return self.is_rigid
        local = {"normals", "k", "speed"} if k_varies else {"normals"}
        varies = any(part.of_points or part.asks & local for part in self.quantities.values())
        return not varies and local.isdisjoint(self.asks)

    def samples(self, fluid: Fluid, points: Array, normals: Array) -> Sampled:
        """Return its fields, and what it `asks`, at ``(n, 3)`` points of a wall."""
        offered = fluid.offers(points, self.asks)
        return {name: offered[name] for name in self.asks} | {
            name: part.sample(points, **fluid.offers(points, part.asks), normals=normals.copy())
            for name, part in self.quantities.items()
        }


@dataclass(frozen=True)
class Dirichlet(Condition):
    """``u = g``.

    In every condition, a value is a number, a table ``{frequency: value}``, the path of such a
    table as a CSV file, or a function. A function takes points ``(n, 3)`` and may also declare the
    parameters ``normals``, ``k``, ``frequency``, ``speed`` or ``density``, without defaults. It may
    leave the points out, as ``lambda frequency: ...`` does.
    """

    g: Value
    driven_by = ("g",)

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        return 1.0, 0.0, at["g"]


@dataclass(frozen=True)
class Neumann(Condition):
    """``∂u/∂n = g``, with n pointing out of the domain. ``Neumann(0)`` is a rigid wall."""

    g: Value
    driven_by = ("g",)

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        return 0.0, 1.0, at["g"]

    @property
    def is_rigid(self) -> bool:
        return not self.drives


@dataclass(frozen=True)
class Robin(Condition):
    """``a·u + b·∂u/∂n = g``."""

    a: Value
    b: Value
    g: Value
    driven_by = ("g",)
    roles: ClassVar = {"a": "coefficient", "b": "coefficient"}

    def __post_init__(self) -> None:
        if self.quantities["a"].is_zero and self.quantities["b"].is_zero:
            raise InputError(
                "Robin has a = b = 0, which is no condition. Make one of them nonzero."
            )

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        return at["a"], at["b"], at["g"]


@dataclass(frozen=True)
class Impedance(Condition):
    """A locally reacting wall: pressure over outward velocity is `z`, in Pa·s/m.

    A table file whose header says so may hold Z/ρc or an admittance instead.
    """

    z: Value
    driven_by = ()
    impedance = "z"
    roles: ClassVar = {"z": "impedance"}

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        if self.quantities["z"].meaning.is_admittance:
            return fluid.inertia * at["z"], 1.0, 0.0
        return fluid.inertia, at["z"], 0.0


@dataclass(frozen=True)
class Absorption(Condition):
    """A wall that absorbs the share `alpha` of the sound energy that strikes it.

    It is a locally reacting wall whose impedance is real, and above that of the fluid beside it.

    Parameters
    ----------
    alpha : number, table or function
    incidence : {"random", "normal"}
        How `alpha` was measured. "random" is for a reverberation room, as in most published tables.
        It inverts Paris's formula, whose maximum is 0.951. "normal" is for an impedance tube.
    """

    alpha: Value
    incidence: str = "random"
    driven_by = ()
    asks = ("speed",)

    def __post_init__(self) -> None:
        as_choice(self.incidence, "incidence", MOST)
        check_absorption(self.quantities["alpha"].listed, self.incidence)

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        own = np.abs(fluid.density * at["speed"])
        return fluid.inertia * admittance(at["alpha"], self.incidence) / own, 1.0, 0.0


@dataclass(frozen=True)
class Velocity(Condition):
    """A wall that moves with the outward normal velocity `v`, in m/s.

    On a two-sided wall, each side moves away from its own air with this velocity, so the wall
    pulsates. A panel that swings with the velocity vector w is
    ``Velocity(lambda points, normals: normals @ w)``.
    """

    v: Value
    driven_by = ("v",)
    is_silent_at_rest = True

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        return 0.0, 1.0, -fluid.inertia * at["v"]

    @property
    def is_rigid(self) -> bool:
        return not self.drives


@dataclass(frozen=True)
class PointSource:
    """The source ``f = −strength·δ(x − at)``, whose free field is ``strength·exp(−ikr)/(4πr)``.

    `strength` is a number, a table ``{frequency: value}``, or a function with the parameter ``k``
    or ``frequency``. A source with the volume velocity Q has the strength ``iωρQ``.
    """

    at: ArrayLike
    strength: Value = 1.0

    def __post_init__(self) -> None:
        point = as_points(self.at, "PointSource's at")
        if len(point) != 1:
            raise InputError("PointSource's at must be one point; give a list of sources for more.")
        object.__setattr__(self, "at", tuple(point[0].tolist()))
        _ = self._strength

    @cached_property
    def _strength(self) -> Quantity:
        return Quantity(self.strength, "PointSource's strength", takes_points=False)

    @property
    def drives(self) -> bool:
        return not self._strength.is_zero

    def strength_in(self, fluid: Fluid) -> complex:
        offered = fluid.offers(np.array([self.at]), self._strength.asks)
        return self._strength.number(**{key: np.ravel(v)[0].item() for key, v in offered.items()})
