"""The folder in which a sweep saves each solution, and from which it resumes."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mqop import __version__
from mqop._base.errors import InputError
from mqop.helmholtz import sweeps
from mqop.helmholtz.options import KEYS, Options
from mqop.io.results.archive import Bands, read_solution, write_solution
from mqop.io.results.atomic import atomic_path
from mqop.io.results.folder import make_folder
from mqop.model import Helmholtz, Solution


class SavedSolutions:
    """A file for each frequency, whose name any change to the problem or the options alters.

    Functions are known only by their sampled values, unless an `identity` defines them exactly.
    Without `resume`, no file is read.
    """

    def __init__(self, folder: Path, identity: str | None = None, resume: bool = True) -> None:
        self._folder, self._identity, self._resume, self._bands = folder, identity, resume, Bands()
        self.names: list[str] = []

    def open(self, problems: Sequence[Helmholtz], options: Options) -> None:
        settings = [(key, _describe(getattr(options, key))) for key in KEYS]
        for problem in problems:
            data = self._identity or problem.fingerprint()
            key = repr((__version__, settings, data, problem.k, problem.frequency))
            digest = hashlib.sha256(key.encode()).hexdigest()[:16]
            self.names.append(f"k{problem.k.real:.6g}-{digest}.npz")
        make_folder(self._folder)

    def read(self, index: int) -> Solution | None:
        path = self._folder / self.names[index]
        try:
            return read_solution(path, self._bands) if self._resume else None
        except InputError:  # missing or damaged: it is solved again
            return None

    def write(self, index: int, u: Solution) -> None:
        write_solution(u, self._folder / self.names[index], self._bands)

    def close(self, solutions: Sequence[Solution]) -> None:
        rows = [
            {"k": u.k.real, "frequency": u.frequency, "converged": u.converged, "file": name}
            for u, name in zip(solutions, self.names, strict=True)
        ]
        with atomic_path(self._folder / "sweep.json") as temporary:
            temporary.write_text(json.dumps(rows, indent=2) + "\n")


def sweep(
    problem: Helmholtz,
    *,
    k: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    out: str | os.PathLike[str] | None = None,
    comm: Any = None,
    **solve_options: Any,
) -> list[Solution]:
    """Solve a problem at each of several wavenumbers or frequencies.

    Parameters
    ----------
    problem
        Its own wavenumber is not used. Where patches suit it, all frequencies share one set of
        them and a reduced basis, and the sweep costs only a few single solves.
    k, frequency
        Exactly one of these: ``(n,)`` wavenumbers, or frequencies in Hz.
    out
        A folder in which each solution is saved as it finishes. A solution that is there already
        is reused if its geometry, data, wavenumber and options are all the same. When the sweep
        is complete, ``sweep.json`` lists its files.
    comm
        An mpi4py communicator, whose ranks all make this call and share the frequencies. Only
        rank 0 touches `out`. An error in one rank's solve is raised on all of them.
    **solve_options
        The keywords of `solve`.

    Returns
    -------
    list of Solution
        In the order given, and on every rank. Each that has not converged gives an
        `AccuracyWarning`.
    """
    store = None if out is None else SavedSolutions(Path(out))
    return sweeps.sweep(problem, k, frequency, solve_options, store, comm)


def _describe(value: object) -> object:
    """Return a form of an option whose repr is complete, and the same in every run."""
    if is_dataclass(value):
        return [_describe(getattr(value, part.name)) for part in fields(value)]
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    return value.item() if isinstance(value, np.generic) else value
