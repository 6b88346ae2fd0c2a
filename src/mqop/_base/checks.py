"""Checks of the numbers and arrays that users pass in."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mqop._base.errors import InputError, suggest

Array = NDArray[Any]


def as_numbers(value: object, name: str) -> Array:
    """Return `value` as a finite float64 or complex128 array of the same shape."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a regular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {value!r:.60}.")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        where = f" in row {np.argwhere(~finite)[0][0]}" if array.ndim else ""
        raise InputError(f"{name} has a NaN or infinite value{where}; it must be finite.")
    return array


def as_points(value: object, name: str = "points") -> Array:
    """Return `value` as a contiguous, finite ``(n, 3)`` float64 array. One point gives n = 1."""
    array = as_numbers(value, name)
    if array.shape in {(3,), (0,)}:
        array = array.reshape(-1, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{name} must have the shape (n, 3), not {array.shape}.")
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real coordinates, not complex numbers.")
    return np.ascontiguousarray(array)


def as_scalar(value: object, name: str) -> complex:
    """Return one finite number: a float, unless it has an imaginary part."""
    array = as_numbers(value, name)
    if array.ndim or isinstance(value, bool):
        raise InputError(f"{name} must be one number, not {value!r:.60}.")
    number = complex(array)
    return number if number.imag else number.real


def as_positive(value: object, name: str) -> float:
    """Return a finite float greater than zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a finite number greater than zero, not {value!r:.60}.")
    return float(value)


def as_count(value: object, name: str, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r:.60}.")
    return int(value)


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r:.60}. {suggest(value, choices)}")
    return value
