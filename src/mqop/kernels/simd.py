"""Write inner loops on explicit SIMD vectors, and compile them through numba.

numba's vectoriser keeps to 256 bits, cannot hold a block of sums in registers and never uses the
processor's estimate of 1/√q. Here an inner loop is a Python function that runs once, at compile
time, and emits LLVM vector instructions; its own ``for`` loops therefore unroll. The instructions
are generic, so LLVM fits them to AVX-512, AVX2 or NEON.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mqop._base.checks import Array
from mqop._base.jit import kernel

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
# Fused multiply-adds, but no reordering: a sum comes out the same on any number of threads.
_FLAGS = ("contract",)


@kernel()
def aligned_zeros(size: int) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + WIDTH)
    start = (WIDTH - np.intp(spare.ctypes.data) // 8 % WIDTH) % WIDTH
    return spare[start : start + size]


@dataclass(frozen=True)
class Lanes:
    """One or more vectors of `WIDTH` floats, with elementwise arithmetic.

    Each operation is emitted for all the vectors in turn, which interleaves their chains of
    dependent instructions. A number or a single vector is broadcast.
    """

    builder: Any
    vectors: list[Any]

    def _combine(self, operation: Any, other: "Lanes | float") -> "Lanes":
        left = self.vectors
        right = (
            other.vectors if isinstance(other, Lanes) else [left[0].type([float(other)] * WIDTH)]
        )
        pairs = range(max(len(left), len(right)))
        results = [operation(left[i % len(left)], right[i % len(right)], "", _FLAGS) for i in pairs]
        return Lanes(self.builder, results)

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._combine(self.builder.fadd, other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._combine(self.builder.fsub, other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._combine(self.builder.fmul, other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._combine(self.builder.fdiv, other)

    def fold(self, *start: "Lanes") -> "Lanes":
        """Add the vectors up to one, beginning with `start` if it is given."""
        parts = [*start, *(Lanes(self.builder, [vector]) for vector in self.vectors)]
        return sum(parts[1:], parts[0])

    def total(self) -> "Lanes":
        """Put the sum over each vector's lanes into all of its lanes."""
        result, order = self, ir.VectorType(ir.IntType(32), WIDTH)
        for bit in (4, 2, 1):
            swap = order([lane ^ bit for lane in range(WIDTH)])
            swapped = [self.builder.shuffle_vector(v, v, swap) for v in result.vectors]
            result += Lanes(self.builder, swapped)
        return result

    def call(self, name: str, *arguments: Any) -> "Lanes":
        """Apply the LLVM intrinsic `name` to each vector."""
        kind = self.vectors[0].type
        signature = ir.FunctionType(kind, [kind, *(argument.type for argument in arguments)])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        calls = [self.builder.call(function, [vector, *arguments]) for vector in self.vectors]
        return Lanes(self.builder, calls)


class Sum:
    """A running total of `count` vectors, which LLVM keeps in registers."""

    def __init__(self, builder: Any, count: int) -> None:
        self._builder = builder
        self._slots = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(count)]

    @property
    def value(self) -> Lanes:
        return Lanes(self._builder, [self._builder.load(slot) for slot in self._slots])

    def set(self, lanes: Lanes) -> None:
        for slot, vector in zip(self._slots, lanes.vectors, strict=True):
            self._builder.store(vector, slot)

    def add(self, term: Lanes) -> None:
        self.set(self.value + term)


@dataclass(frozen=True)
class Index:
    """An integer known at run time."""

    builder: Any
    value: Any

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, _integer(other)))

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.sub(self.value, _integer(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.mul(self.value, _integer(other)))

    def at_most(self, limit: "Index | int") -> "Index":
        below = self.builder.icmp_signed("<", self.value, _integer(limit))
        return Index(self.builder, self.builder.select(below, self.value, _integer(limit)))

    def equals(self, other: int) -> "Index":
        """Return 1 or 0."""
        same = self.builder.icmp_signed("==", self.value, _integer(other))
        return Index(self.builder, self.builder.zext(same, self.value.type))

    def rounded_up(self, power_of_two: int) -> "Index":
        raised = self + (power_of_two - 1)
        return Index(self.builder, self.builder.and_(raised.value, _integer(-power_of_two)))


def _integer(index: Index | int) -> Any:
    return index.value if isinstance(index, Index) else cgutils.intp_t(index)


class Table:
    """A C-contiguous array. Vectors run along its last axis, and no bound is checked."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        if kind.layout != "C" or kind.dtype not in {types.float64, types.float32, types.intp}:
            raise TypeError(f"Vector loops need C-contiguous float or intp arrays, not {kind}.")
        self._context, self._builder, self.kind = context, builder, kind
        self._vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
        self._alignment = kind.dtype.bitwidth // 8
        self._array = context.make_array(kind)(context, builder, value)
        self.shape = [Index(builder, n) for n in cgutils.unpack_tuple(builder, self._array.shape)]

    def _address(self, index: tuple[Index | int, ...]) -> Any:
        integers = [_integer(i) for i in index]
        return cgutils.get_item_pointer(
            self._context, self._builder, self.kind, self._array, integers
        )

    def _vector_addresses(self, index: tuple[Index | int, ...], count: int) -> list[Any]:
        first = self._builder.bitcast(self._address(index), self._vector.as_pointer())
        return [self._builder.gep(first, [_integer(i)]) for i in range(count)]

    def load(self, *index: Index | int, count: int = 1) -> Lanes:
        """Read `count` vectors, starting at `index`."""
        addresses = self._vector_addresses(index, count)
        vectors = [self._builder.load(at, align=self._alignment) for at in addresses]
        return Lanes(self._builder, vectors)

    def broadcast(self, *index: Index | int) -> Lanes:
        """Read one number into every lane."""
        builder, int32 = self._builder, ir.IntType(32)
        number = builder.load(self._address(index))
        first = builder.insert_element(self._vector(None), number, int32(0))
        everywhere = ir.VectorType(int32, WIDTH)(None)
        return Lanes(builder, [builder.shuffle_vector(first, first, everywhere)])

    def gather(self, indices: list[tuple[Index | int, ...]]) -> Lanes:
        """Read one number for each lane."""
        vector = self._vector(None)
        for lane, index in enumerate(indices):
            number = self._builder.load(self._address(index))
            vector = self._builder.insert_element(vector, number, ir.IntType(32)(lane))
        return Lanes(self._builder, [vector])

    def integer(self, *index: Index | int) -> Index:
        return Index(self._builder, self._builder.load(self._address(index)))

    def store(self, lanes: Lanes, *index: Index | int) -> None:
        addresses = self._vector_addresses(index, len(lanes.vectors))
        for address, vector in zip(addresses, lanes.vectors, strict=True):
            self._builder.store(vector, address, align=self._alignment)

    def store_first(self, lanes: Lanes, *index: Index | int) -> None:
        """Write the number in the first lane."""
        number = self._builder.extract_element(lanes.vectors[0], ir.IntType(32)(0))
        self._builder.store(number, self._address(index))

    def add(self, lanes: Lanes, *index: Index | int) -> None:
        self.store(self.load(*index, count=len(lanes.vectors)) + lanes, *index)


@dataclass(frozen=True)
class Code:
    """The place where instructions are being emitted."""

    context: Any
    builder: Any

    def supports(self, feature: str) -> bool:
        """Say whether the processor compiled for has `feature`. numba's cache is keyed on these."""
        return f"+{feature}" in self.context.codegen().magic_tuple()[2].split(",")

    def constant(self, number: float, count: int = 1) -> Lanes:
        return Lanes(self.builder, [_VECTOR([float(number)] * WIDTH)] * count)

    def sum(self, count: int = 1) -> Sum:
        return Sum(self.builder, count)

    @contextmanager
    def loop(self, start: Index | int, stop: Index | int, step: int = 1) -> Iterator[Index]:
        """Emit a loop that runs at run time, like ``range(start, stop, step)``."""
        bounds = [_integer(bound) for bound in (start, stop, step)]
        with cgutils.for_range_slice(self.builder, *bounds) as (counter, _):
            yield Index(self.builder, counter)


def vector_loop(emit: Callable[..., None]) -> Any:
    """Turn ``emit(code, *arguments)`` into a function that kernels call with a tuple of arguments.

    Arrays arrive as `Table`, integers as `Index`, and constant strings as they are.
    """

    def declare(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            def wrap(kind: Any, value: Any) -> object:
                if isinstance(kind, types.Array):
                    return Table(context, builder, kind, value)
                if isinstance(kind, types.StringLiteral):
                    return kind.literal_value
                return Index(builder, context.cast(builder, value, kind, types.intp))

            unpacked = cgutils.unpack_tuple(builder, values[0])
            emit(Code(context, builder), *map(wrap, arguments, unpacked))
            return context.get_dummy_value()

        return types.none(arguments), generate

    return intrinsic(prefer_literal=True)(declare)
