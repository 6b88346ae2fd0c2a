"""Arithmetic in case files. Text is parsed into a tree of NumPy functions and never run as code."""

import ast
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, suggest

LONGEST = 2000
DEEPEST = 100
# The solver squares its data, and squares of larger numbers come close to overflow.
LARGEST = 1e100

_Term = Callable[[Mapping[str, Any]], Any] | np.number


def _complex_if_needed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep real results real, yet let ``sqrt(-1)`` be imaginary."""

    def apply(first: Any, *others: Any) -> Any:
        result = function(first, *others)
        return function(first + 0j, *others) if np.isnan(result).any() else result

    return apply


_UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: getattr(np, name) for name in ("abs", "sign", "real", "imag", "conj")},
    **{name: _complex_if_needed(getattr(np, name)) for name in ("sqrt", "log", "log10")},
    **{
        prefix + name: _complex_if_needed(getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
}
_BINARY: dict[str, Callable[..., Any]] = {
    "atan2": np.arctan2,
    "arctan2": np.arctan2,
    "hypot": np.hypot,
    "min": np.fmin,
    "max": np.fmax,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _complex_if_needed(np.power),
    ast.USub: lambda value: 0.0 - value,  # -0.0 would pick the wrong side of a branch cut
    ast.UAdd: np.positive,
}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})


@dataclass(frozen=True)
class Expression:
    """A parsed expression: `where` names it in messages, and `names` are the variables it uses."""

    text: str
    where: str
    names: frozenset[str]
    term: _Term

    def __call__(self, **variables: Any) -> Array:
        """Return the value, broadcast over the variables that it uses."""
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(self.term(variables) if callable(self.term) else self.term)
        except TypeError:
            raise InputError(
                f"{self.where}: {self.text!r:.80} gives a complex value to a real function."
            ) from None
        bad = np.flatnonzero(~(np.abs(value) <= LARGEST))
        if len(bad):
            place = ", ".join(
                f"{name} = {np.broadcast_to(variables[name], value.shape).flat[bad[0]]:g}"
                for name in sorted(self.names)
            )
            raise InputError(
                f"{self.where}: {self.text!r:.80} is undefined or larger than {LARGEST:g} at "
                f"{place}. It must be finite wherever it applies."
            )
        return value


def parse_expression(text: str, where: str, variables: Collection[str] = ()) -> Expression:
    """Parse arithmetic in `variables`, ``pi`` and ``e``, in any letter case."""
    known = {"pi": np.pi, "e": np.e}
    used: set[str] = set()

    def refuse(reason: str) -> InputError:
        return InputError(f"{where}: {text!r:.80} {reason}")

    def build(node: ast.expr, depth: int) -> _Term:
        if depth > DEEPEST:
            raise refuse(f"is nested more than {DEEPEST} operations deep. Simplify it.")
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return constant(value)
            case ast.Name(id=name) if name in variables:
                used.add(name)
                return lambda values: values[name]
            case ast.Name(id=name) if name in known:
                return constant(known[name])
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], [left, right], depth)
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], [operand], depth)
            case ast.Call(ast.Name(id=name), operands, []) if name in _UNARY | _BINARY:
                count = 1 if name in _UNARY else 2
                if len(operands) != count:
                    raise refuse(f"gives {name} {len(operands)} arguments; it takes {count}.")
                return apply((_UNARY | _BINARY)[name], operands, depth)
        raise refuse(_fault(node, [*variables, *known]))

    def apply(function: Callable[..., Any], operands: list[ast.expr], depth: int) -> _Term:
        terms = [build(operand, depth + 1) for operand in operands]
        if any(map(callable, terms)):
            return lambda values: function(*(t(values) if callable(t) else t for t in terms))
        try:
            with np.errstate(all="ignore"):
                return constant(function(*terms))
        except TypeError:
            raise refuse("gives a complex value to a real function.") from None

    def constant(value: complex) -> np.number:
        if not abs(value) <= LARGEST:
            raise refuse(f"has a part that is undefined or larger than {LARGEST:g}.")
        return np.complex128(value) if value.imag else np.float64(value.real)

    if len(text) > LONGEST:
        raise refuse(f"is too long: the limit is {LONGEST} characters.")
    source = " ".join(text.lower().translate(_SPELLINGS).split())
    if "#" in source:
        raise refuse("is not arithmetic: put comments outside the quotes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise refuse(
            f"is not arithmetic: {getattr(error, 'msg', 'it is nested too deeply')}. "
            'Write it like "2*x + 0.5j*k", with no units.'
        ) from None
    term = build(tree.body, 0)
    return Expression(text, where, frozenset(used), term)


def _fault(node: ast.expr, names: list[str]) -> str:
    """Say what is wrong with a node that is not arithmetic."""
    match node:
        case ast.Name(id="i" | "j"):
            return "uses an unknown name. Write the imaginary unit as 1j."
        case ast.Name(id=name):
            return f"uses {name!r:.40}, which has no value here. {suggest(name, names)}"
        case ast.Call(ast.Name(id=name), _, []):
            return f"calls the unknown function {name!r:.40}. {suggest(name, _UNARY | _BINARY)}"
        case ast.BinOp(op=ast.BitXor()):
            return "is not arithmetic: write powers with **, not ^."
        case ast.Tuple():
            return "is ambiguous: a comma may be a decimal mark or a list. Write 0.5, not 0,5."
    return "is not arithmetic. Use numbers, variables, + - * / ** and functions such as exp."
