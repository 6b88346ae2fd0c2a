"""The transmission loss between two ports."""

from collections.abc import Iterable

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning, warn
from mqop.geometry import Domain
from mqop.helmholtz.ports import ANECHOIC, Pipe, PlaneWaves, Port
from mqop.model.solution import Solution, as_solutions

# Removing a reflection R magnifies the field's error by 1/(1 − |R|²), which is 10 at this R.
_MOST_REFLECTION = 0.95
_ALIKE = 0.1  # waves in several inlets that differ by less than this count as equal
_NOTHING = 1e-9  # of the wave that leaves: what enters at an anechoic end is rounding


def transmission_loss(
    solutions: Solution | Iterable[Solution], inlet: object = "inlet", outlet: object = "outlet"
) -> Array:
    """Return ``10·log₁₀(W_incident / W_transmitted)`` in dB, for each solution in the order given.

    The powers are those of the plane waves that enter at `inlet` and leave at `outlet`. The inlet
    may be driven in any way if it is one pipe, and the ports may differ in area and in fluid. A
    port may close several pipes, whose powers add.

    Parameters
    ----------
    solutions
        As `sweep` or `load` returns them.
    inlet, outlet
        The groups of faces that close the pipes.

    Returns
    -------
    (n,) ndarray

    Warns
    -----
    InputWarning
        Above a port's cut-on frequency, where plane waves no longer carry all the power. Also if
        the outlet reflects and that cannot be undone: give it the impedance ``density*speed``.

    Notes
    -----
    Transmission loss is defined for an outlet that reflects nothing. Where nothing between two
    single pipes absorbs, the conjugate of a field is a field too, and the two combine into one
    without a reflection (the two-load method, with time reversal as the second load).
    """
    given = as_solutions(solutions, "transmission_loss")
    ports = Ports(given[0].domain, inlet, outlet)
    losses = []
    for u in given:
        if not _alike(u.domain, ports.domain):
            ports = Ports(u.domain, inlet, outlet, ports.warned)
        losses.append(ports.loss(u))
    return np.array(losses)


class Ports:
    """The inlet and outlet of one domain. It gives each kind of warning once."""

    def __init__(
        self, domain: Domain, inlet: object, outlet: object, warned: set[str] | None = None
    ) -> None:
        self.domain, self.warned = domain, warned or set()
        self._inlet, self._outlet = Port(domain, inlet, "inlet"), Port(domain, outlet, "outlet")
        if np.isin(self._inlet.faces, self._outlet.faces).any():
            raise InputError("The inlet and the outlet share faces. Name two different groups.")

    def loss(self, u: Solution) -> float:
        """Return the transmission loss in dB."""
        inlets, outlets = (
            {pipe: pipe.waves(u) for pipe in port.pipes(u)} for port in (self._inlet, self._outlet)
        )
        (incident, reflected), (returned, transmitted) = map(_amplitudes, (inlets, outlets))
        if not (u.converged or reflected or transmitted):
            return np.nan  # a solve that could not start has a field of zero
        for pipe, waves in (inlets | outlets).items():
            self._check(u, pipe, waves)
        if abs(incident) <= _NOTHING * abs(reflected):
            raise InputError(f"No sound enters at {self._inlet.name}. Drive it, as Velocity does.")
        given = np.array([own.incident for own in inlets.values() if own.incident is not None])
        if (
            len(given)
            and len(inlets) > 1
            and (len(given) < len(inlets) or np.abs(given / given[0] - 1).max() > _ALIKE)
        ):
            self._warn(
                "inlets",
                f"The pipes of {self._inlet.name} reflect, so at {u.frequency:.6g} Hz unequal "
                "waves enter them, and the loss depends on how they are driven. For equal waves, "
                "give them Robin(ik, 1, 2ik), which reflects nothing.",
            )
        if not transmitted:
            return np.inf
        reflection, are_single = returned / transmitted, len(inlets) == len(outlets) == 1
        if abs(reflection) < _MOST_REFLECTION and are_single and self._is_lossless(u):
            incident -= reflection * np.conj(reflected) * transmitted / np.conj(transmitted)
            transmitted *= 1 - abs(reflection) ** 2
        elif abs(reflection) > ANECHOIC:
            self._warn(
                "reflection",
                f"At {u.frequency:.6g} Hz, the wave that returns from {self._outlet.name} is "
                f"{abs(reflection):.0%} of the one that leaves, so the result is not the muffler's "
                "own transmission loss. Drive the inlet, and make the outlet anechoic with the "
                "impedance density*speed.",
            )
        return float(20 * np.log10(abs(incident / transmitted)))

    def _check(self, u: Solution, port: Pipe, waves: PlaneWaves) -> None:
        if waves.doubt:
            self._warn(f"gradient {port.name}", waves.doubt)
        if waves.k.real > port.cut_on:
            self._warn(
                "cut-on",
                f"{u.frequency:.6g} Hz is above the cut-on frequency of {port.name}, "
                f"{u.frequency * port.cut_on / waves.k.real:.4g} Hz. Above it the duct carries "
                "more than plane waves, and the loss counts only those. Keep below it.",
            )

    def _is_lossless(self, u: Solution) -> bool:
        """Whether nothing but the two ports absorbs or drives."""
        if u.walls is None or not u.walls.conservative:
            return False
        at_ports = np.zeros(len(u.walls.parts), bool)
        at_ports[self._inlet.faces] = at_ports[self._outlet.faces] = True
        elsewhere = np.ones(len(u.walls.table), bool)
        elsewhere[u.walls.parts[at_ports & (u.walls.parts >= 0)]] = False
        elsewhere[u.walls.parts[~at_ports & (u.walls.parts >= 0)]] = True
        a, b, g = u.walls.table[elsewhere, :3].T
        return bool((g == 0).all() and ((a * b.conj()).imag == 0).all())

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            warn(message, InputWarning)


def _amplitudes(pipes: dict[Pipe, PlaneWaves]) -> Array:
    """Return the waves that enter and leave. Those of several pipes have a power but no phase."""
    waves = np.array([(own.entering, own.leaving) for own in pipes.values()])
    return waves[0] if len(waves) == 1 else np.linalg.norm(waves, axis=0)


def _alike(first: Domain, second: Domain) -> bool:
    """Whether two domains are the same, as those of a sweep's loaded solutions are."""
    if first is second:
        return True
    ours, theirs = first.to_arrays(), second.to_arrays()
    return ours.keys() == theirs.keys() and all(np.array_equal(ours[k], theirs[k]) for k in ours)
