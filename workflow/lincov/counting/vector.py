"""A small layer of LLVM vectors whose width and instructions follow the target CPU.

The kernel is written once, in ordinary arithmetic on `Vector` objects. Running that Python emits
machine code for AVX-512 (16 lanes), AVX2 (8) or anything else (4).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from lincov.counting.jit import target_features

F32, F64 = ir.FloatType(), ir.DoubleType()
I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
WHOLE = 1.5 * 2**23  # adding this rounds a float32 to a whole number, held in its low bits
WHOLE_BITS = 0x4B400000
LOG2_ERROR = 2e-5


def vector_width() -> int:
    features = target_features()
    return 16 if "avx512f" in features else 8 if "avx2" in features else 4


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that begin at a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def log2_polynomial() -> list[float]:
    """The terms in rising powers of x that give log2(1.5 + x) from -0.5 to 0.5."""
    nodes = np.cos(np.pi * (np.arange(6) + 0.5) / 6) / 2  # Chebyshev's
    return [float(term) for term in np.polyfit(nodes, np.log2(1.5 + nodes), 5)[::-1]]


@dataclass(frozen=True)
class Vector:
    """One value per lane. Float comparisons are false for NaN; integers are unsigned."""

    simd: Simd
    value: ir.Value

    @property
    def element(self) -> ir.Type:
        return self.value.type.element

    def _like(self, other: Vector | float) -> ir.Value:
        if isinstance(other, Vector):
            return other.value
        return ir.Constant(self.value.type, [other] * self.simd.width)

    def _emit(self, operation: str, other: Vector | float) -> Vector:
        emit = getattr(self.simd.builder, operation)
        return Vector(self.simd, emit(self.value, self._like(other)))

    def _arithmetic(self, operation: str, other: Vector | float) -> Vector:
        return self._emit(("" if isinstance(self.element, ir.IntType) else "f") + operation, other)

    def _intrinsic(self, name: str, *others: Vector | float) -> Vector:
        suffix = f"v{self.simd.width}{'f32' if self.element == F32 else 'f64'}"
        operands = [self.value, *map(self._like, others)]
        return Vector(self.simd, self.simd.call(f"llvm.{name}.{suffix}", self.value.type, operands))

    def __add__(self, other: Vector | float) -> Vector:
        return self._arithmetic("add", other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self._arithmetic("sub", other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self._emit("fdiv", other)

    def __and__(self, other: Vector | int) -> Vector:
        return self._emit("and_", other)

    def __or__(self, other: Vector | int) -> Vector:
        return self._emit("or_", other)

    def __lshift__(self, other: Vector | int) -> Vector:
        return self._emit("shl", other)

    def __rshift__(self, other: Vector | int) -> Vector:
        return self._emit("lshr", other)

    def __invert__(self) -> Vector:
        return self._emit("xor", 1)

    def __neg__(self) -> Vector:
        return Vector(self.simd, self.simd.builder.fneg(self.value))

    def __abs__(self) -> Vector:
        return self._intrinsic("fabs")

    def _compare(self, relation: str, other: Vector | float) -> Vector:
        builder = self.simd.builder
        whole = isinstance(self.element, ir.IntType)
        compare = builder.icmp_unsigned if whole else builder.fcmp_ordered
        return Vector(self.simd, compare(relation, self.value, self._like(other)))

    def __lt__(self, other: Vector | float) -> Vector:
        return self._compare("<", other)

    def __gt__(self, other: Vector | float) -> Vector:
        return self._compare(">", other)

    def times_plus(self, factor: Vector | float, addend: Vector | float) -> Vector:
        """self * factor + addend, fused where the CPU can."""
        return self._intrinsic("fmuladd", factor, addend)

    def sqrt(self) -> Vector:
        return self._intrinsic("sqrt")

    def roots(self) -> tuple[Vector, Vector]:
        """2 sqrt(x) and 2 / sqrt(x) in float32, each within 7.5 roundings. Not finite at 0.

        The factor saves Newton's step a product, and callers fold it into their constants.
        """
        simd, kind = self.simd, self.value.type
        if simd.width == 16:
            operands = [self.value, self.value, ir.IntType(16)(-1)]
            guess = Vector(simd, simd.call("llvm.x86.avx512.rsqrt14.ps.512", kind, operands))
        elif simd.width == 8:
            guess = Vector(simd, simd.call("llvm.x86.avx.rsqrt.ps.256", kind, [self.value]))
        else:
            root = (self * 4.0).sqrt()
            return root, root / self
        root = self * guess
        newton = (-root).times_plus(guess, 3.0)
        return root * newton, guess * newton

    def log2(self) -> Vector:
        """Of a positive, normal float32: within LOG2_ERROR and one rounding of the result."""
        exponent = ((self.bits() >> 23) - 127).cast("sitofp", F32)
        mantissa = ((self.bits() & 0x007FFFFF) + 0x3F800000).as_float() - 1.5
        *lower, result = (self.simd.broadcast(F32(term)) for term in log2_polynomial())
        for term in reversed(lower):
            result = result.times_plus(mantissa, term)
        return result + exponent

    def split(self) -> tuple[Vector, Vector]:
        """A float32's nearest whole number and the rest, exactly, if it is below 2^22."""
        if self.simd.width == 16 and "avx512dq" in target_features():
            operands = [self.value, I32(8), self.value, ir.IntType(16)(-1), I32(4)]
            name = "llvm.x86.avx512.mask.reduce.ps.512"
            rest = Vector(self.simd, self.simd.call(name, self.value.type, operands))
            return self - rest, rest
        whole = (self + WHOLE) - WHOLE
        return whole, self - whole

    def where(self, condition: Vector, otherwise: Vector | float) -> Vector:
        chosen = self.simd.builder.select(condition.value, self.value, self._like(otherwise))
        return Vector(self.simd, chosen)

    def at_least(self, floor: Vector | float) -> Vector:
        """max(self, floor), and floor for NaN."""
        return self.where(self > floor, floor)

    def at_most(self, ceiling: Vector | float) -> Vector:
        return self.where(self < ceiling, ceiling)

    def cast(self, operation: str, element: ir.Type) -> Vector:
        emit = getattr(self.simd.builder, operation)
        return Vector(self.simd, emit(self.value, ir.VectorType(element, self.simd.width)))

    def bits(self) -> Vector:
        return self.cast("bitcast", I32)

    def as_float(self) -> Vector:
        return self.cast("bitcast", F32)

    def total(self) -> ir.Value:
        """The sum of the lanes of floats."""
        builder, value = self.simd.builder, self.value
        while half := value.type.count // 2:
            places = (
                ir.Constant(ir.VectorType(I32, half), list(range(k, k + half))) for k in (0, half)
            )
            value = builder.fadd(*(builder.shuffle_vector(value, value, p) for p in places))
        return builder.extract_element(value, I32(0))

    def delayed(self) -> Vector:
        """Its value in the loop's previous turn; NaN or false in the first turn.

        A CPU looks only some 60 vector operations ahead. Cut into stages by this, one turn's long
        chain of dependent operations becomes several short ones that run side by side.
        """
        if self.element == I1:
            return self.simd.unmasked(self.simd.previous(self.mask(), I64(0)))
        return Vector(self.simd, self.simd.previous(self.value, self._like(float("nan"))))

    def mask(self) -> ir.Value:
        """A comparison's lanes as the low bits of a 64-bit integer."""
        builder = self.simd.builder
        return builder.zext(builder.bitcast(self.value, ir.IntType(self.simd.width)), I64)


class Simd:
    """Loads, stores and loops, emitted into one function."""

    def __init__(self, builder: ir.IRBuilder, width: int = 0) -> None:
        """By default as wide as a register of float32."""
        self.builder, self.width = builder, width or vector_width()

    @property
    def has_masks(self) -> bool:
        """Whether comparisons have registers of their own, and so cost little to apply."""
        return self.width == 16

    def call(self, name: str, result: ir.Type, operands: list[ir.Value]) -> ir.Value:
        signature = ir.FunctionType(result, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, operands)

    def lanes(self) -> Vector:
        """0, 1, 2, ..."""
        return Vector(self, ir.Constant(ir.VectorType(I32, self.width), list(range(self.width))))

    def unmasked(self, mask: ir.Value) -> Vector:
        """The comparison that has this mask."""
        bits = self.builder.trunc(mask, ir.IntType(self.width))
        return Vector(self, self.builder.bitcast(bits, ir.VectorType(I1, self.width)))

    def broadcast(self, scalar: ir.Value) -> Vector:
        empty = ir.Constant(ir.VectorType(scalar.type, self.width), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, I32(0))
        zeros = ir.Constant(ir.VectorType(I32, self.width), None)
        return Vector(self, self.builder.shuffle_vector(first, empty, zeros))

    def _address(self, array: ir.Value, offset: ir.Value, element: ir.Type) -> ir.Value:
        pointer = ir.VectorType(element, self.width).as_pointer()
        return self.builder.bitcast(self.builder.gep(array, [offset]), pointer)

    def load(self, array: ir.Value, offset: ir.Value, element: ir.Type) -> Vector:
        return Vector(self, self.builder.load(self._address(array, offset, element), align=1))

    def store(self, array: ir.Value, offset: ir.Value, values: Vector) -> None:
        self.builder.store(values.value, self._address(array, offset, values.element), align=1)

    def store_mask(self, array: ir.Value, offset: ir.Value, keep: Vector) -> None:
        """As one entry of 16 bits."""
        builder = self.builder
        builder.store(builder.trunc(keep.mask(), ir.IntType(16)), builder.gep(array, [offset]))

    def index(self, array: ir.Value, offset: ir.Value) -> ir.Value:
        """One 32-bit entry, widened so that it can index another array."""
        builder = self.builder
        array = builder.bitcast(array, I32.as_pointer())
        return builder.zext(builder.load(builder.gep(array, [offset])), I64)

    def lookup(self, table: ir.Value, cells: Vector) -> Vector:
        """table[cells] for a table of 32-bit integers."""
        found = cells.value
        for lane in map(I32, range(self.width)):
            cell = self.builder.zext(self.builder.extract_element(cells.value, lane), I64)
            entry = self.builder.load(self.builder.gep(table, [cell]))
            found = self.builder.insert_element(found, entry, lane)
        return Vector(self, found)

    def append(self, array: ir.Value, size: ir.Value, values: Vector, keep: Vector) -> None:
        """Pack the kept lanes at array[size:]. Up to a whole vector is overwritten."""
        builder, packed = self.builder, values.bits().value
        array = builder.bitcast(array, I32.as_pointer())
        if self.width == 16:
            # Through a register: compressing straight to memory is microcoded on AMD.
            operands = [packed, packed, keep.value]
            packed = self.call("llvm.x86.avx512.mask.compress.v16i32", packed.type, operands)
        elif self.width == 8:
            order = self.load(self._packing_orders(), builder.mul(keep.mask(), I64(8)), I32)
            packed = self.call("llvm.x86.avx2.permd", packed.type, [packed, order.value])
        else:
            for lane in map(I32, range(self.width)):
                builder.store(builder.extract_element(packed, lane), builder.gep(array, [size]))
                size = builder.add(
                    size, builder.zext(builder.extract_element(keep.value, lane), I64)
                )
            return
        builder.store(packed, self._address(array, size, I32), align=1)

    def _packing_orders(self) -> ir.Value:
        """For each 8-bit mask, its set lanes first."""
        module, name = self.builder.module, "lincov_packing_orders"
        if name not in module.globals:
            orders = [
                lane
                for mask in range(256)
                for lane in sorted(range(8), key=lambda k: ~mask >> k & 1)
            ]
            table = ir.Constant(ir.ArrayType(I32, len(orders)), orders)
            cgutils.global_constant(module, name, table).align = 32
        return self.builder.bitcast(module.globals[name], I32.as_pointer())

    def variable(self, initial: ir.Value) -> ir.Value:
        return cgutils.alloca_once_value(self.builder, initial)

    def read(self, variable: ir.Value) -> Vector:
        return Vector(self, self.builder.load(variable))

    def previous(self, value: ir.Value, first: ir.Value) -> ir.Value:
        """``value`` as it was in the loop's previous turn, or ``first`` in its first turn."""
        variable = cgutils.alloca_once(self.builder, value.type)
        with self.builder.goto_block(self.before_loop):
            self.builder.store(first, variable)
        earlier = self.builder.load(variable)
        self.builder.store(value, variable)
        return earlier

    def advance(self, variable: ir.Value, keep: Vector) -> None:
        """Add the number of kept lanes to a 64-bit variable."""
        builder = self.builder
        builder.store(builder.add(builder.load(variable), builder.ctpop(keep.mask())), variable)

    @contextmanager
    def steps(self, start: ir.Value, stop: ir.Value) -> Iterator[tuple[ir.Value, Vector]]:
        """Loop a vector at a time, giving the offset and every lane's own offset."""
        offsets = self.variable(
            (self.broadcast(self.builder.trunc(start, I32)) + self.lanes()).value
        )
        self.before_loop = self.builder.block
        with cgutils.for_range_slice(self.builder, start, stop, I64(self.width)) as (offset, _):
            current = self.read(offsets)
            yield offset, current
            self.builder.store((current + self.width).value, offsets)
