"""Conditions for two-sided walls that let sound through."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mqop._base.checks import as_positive, as_scalar
from mqop._base.errors import InputError
from mqop.model.conditions import Condition, Sampled
from mqop.model.media import Fluid, positive
from mqop.model.values import Value

AIR_VISCOSITY = 1.81e-5


@dataclass(frozen=True)
class TransferImpedance(Condition):
    """A two-sided wall that sound passes through, such as a cloth, a foil or a perforated sheet.

    The normal velocity is the same on both sides, and the pressure drops by `z` times it.

    Parameters
    ----------
    z : number, table or function
        In Pa·s/m. A sheet with the flow resistance R and the mass per area m has ``R + iωm``.
        A table file whose header says so may hold Z/ρc or an admittance instead.
    """

    z: Value
    driven_by = ()
    roles: ClassVar = {"z": "impedance"}
    passes = True

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        if self.quantities["z"].meaning.is_admittance:
            return 2j * np.pi * fluid.frequency * at["z"], 1.0, 0.0
        return 2j * np.pi * fluid.frequency, at["z"], 0.0


@dataclass(frozen=True)
class Perforate(Condition):
    """The `TransferImpedance` of a rigid sheet with round holes, by Maa's model.

    Parameters
    ----------
    diameter, thickness : float
        d of the holes and t of the sheet, in metres.
    porosity : float
        σ, the share of the area that is open.
    viscosity : number or function
        η of the gas, in Pa·s. The default is that of air at 20 °C.

    Notes
    -----
    With the density ρ of the gas beside the sheet, and ``x = d·√(ωρ/4η)``::

        Re z = 32η/(σd²)·(t·√(1 + x²/32) + √2·x·d/32)
        Im z = ωρ/σ·(t + t/√(9 + x²/2) + 0.85·d)

    The model is for holes that lie far apart, with no mean flow and no loud sound.
    """

    diameter: float
    thickness: float
    porosity: float
    viscosity: Value = AIR_VISCOSITY
    driven_by = ()
    passes = True

    def __post_init__(self) -> None:
        as_positive(self.diameter, "Perforate's diameter")
        if as_scalar(self.thickness, "Perforate's thickness") != 0:
            as_positive(self.thickness, "Perforate's thickness")
        share = as_scalar(self.porosity, "Perforate's porosity")
        if share.imag or not 0 < share.real <= 1:
            raise InputError(
                f"Perforate's porosity is the open share of the area, above 0 and at most 1, not "
                f"{share:g}. For 20%, give 0.2. A sheet with no holes is a rigid wall."
            )
        positive(self.quantities["viscosity"].listed, "Perforate's viscosity")

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        d, t, omega = self.diameter, self.thickness, 2 * np.pi * fluid.frequency
        eta, rho = positive(at["viscosity"], "Perforate's viscosity"), np.real(fluid.density)
        x = d * np.sqrt(omega * rho / (4 * eta))
        resistance = 32 * eta / d**2 * (t * np.sqrt(1 + x**2 / 32) + np.sqrt(2) * x * d / 32)
        mass = rho * (t + t / np.sqrt(9 + x**2 / 2) + 0.85 * d)
        return 1j * omega, (resistance + 1j * omega * mass) / self.porosity, 0.0
