"""The options that decide the result of a solve."""

from dataclasses import dataclass, fields
from typing import Any

from mqop._base.checks import as_choice, as_count, as_positive
from mqop._base.errors import InputError
from mqop._base.memory import parse_size
from mqop.geometry import Nodes
from mqop.helmholtz.choice import METHODS
from mqop.methods.kansa.square import FULL_SVD, KRYLOV, check_rule
from mqop.operators.summation import SUMMATIONS

_SQUARE = (*KRYLOV, *FULL_SVD)
# The options that only some values of `method` take, each with those values.
_TAKERS = {
    **dict.fromkeys(("epsilon", "rule", "noise", "summation"), _SQUARE),
    "steps": tuple(KRYLOV),
    "basis": ("auto",),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `solve`, checked as far as they can be without a problem.

    The fields, in this order, are the keys of a case's [solver] table, and are hashed into the
    names of a sweep's files.
    """

    method: str = "auto"
    tol: float = 1e-3
    memory: str | float | None = None
    nodes: Nodes | int | str | None = None
    seed: int = 0
    epsilon: float | None = None
    steps: int | None = None
    rule: str | float | None = None
    noise: float | None = None
    summation: str | None = None
    basis: str | None = None

    def __post_init__(self) -> None:
        method = as_choice(self.method, "method", ["auto", *_SQUARE])
        for name in self.specific:
            if method not in _TAKERS[name]:
                takers = ", ".join(map(repr, _TAKERS[name]))
                raise InputError(f"{name} does not apply to method={method!r}; it is for {takers}.")
        if (tol := as_positive(self.tol, "tol")) >= 1:
            raise InputError(f"tol is a relative error, so it must be below 1, not {tol:g}.")
        as_count(self.seed, "seed", 0)
        if self.memory is not None:
            parse_size(self.memory)
        as_choice(self.basis or "auto", "basis", ["auto", *METHODS])
        if self.nodes is not None and self.basis == "patches":
            raise InputError("basis='patches' collocates no nodes. Leave out nodes, or the basis.")
        if isinstance(self.nodes, str):
            as_choice(self.nodes, "nodes", ("mesh",))
        elif not isinstance(self.nodes, Nodes | None):
            as_count(self.nodes, "nodes, if not Nodes or 'mesh',", 2)
        if self.epsilon is not None:
            as_positive(self.epsilon, "epsilon")
        if self.steps is not None:
            as_count(self.steps, "steps")
        if self.summation is not None:
            as_choice(self.summation, "summation", SUMMATIONS)
        if method != "auto":
            check_rule(method, self.rule, self.noise)

    @property
    def specific(self) -> dict[str, Any]:
        """The options that were given, of those that only some methods take."""
        return {name: value for name in _TAKERS if (value := getattr(self, name)) is not None}


KEYS = [part.name for part in fields(Options)]
