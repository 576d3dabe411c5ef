"""What an intrinsic is given by numba, as vectors, scalars and pointers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lincov.counting.vector import F32, F64, I32, Simd, Vector

Emitted = tuple[Any, Callable[..., ir.Value]]  # an intrinsic's signature, and what emits its code


class Arguments:
    def __init__(self, context: Any, builder: ir.IRBuilder, width: int = 0) -> None:
        self.context, self.builder, self.simd = context, builder, Simd(builder, width)

    def data(self, kind: types.Type, array: ir.Value) -> ir.Value:
        return self.context.make_array(kind)(self.context, self.builder, array).data

    def row_length(self, kind: types.Type, array: ir.Value) -> ir.Value:
        return self.builder.extract_value(
            self.context.make_array(kind)(self.context, self.builder, array).shape, 1
        )

    def fields(self, kind: types.Type, record: ir.Value) -> dict[str, Any]:
        """A named tuple's floats as scalars, integers as vectors, and arrays as pointers."""
        fields = {}
        values = cgutils.unpack_tuple(self.builder, record)
        for name, member, value in zip(kind.fields, kind, values, strict=True):
            if isinstance(member, types.Array):
                fields[name] = self.data(member, value)
            elif isinstance(member, types.Integer):
                fields[name] = self.simd.broadcast(self.builder.trunc(value, I32))
            else:
                fields[name] = Scalar(self.simd, value)
        return fields


@dataclass(frozen=True)
class Scalar:
    """A float64 that is the same for all lanes. Arithmetic on it is done once, outside the loop."""

    simd: Simd
    value: ir.Value

    def _emit(self, operation: str, other: "Scalar | float") -> "Scalar":
        operand = other.value if isinstance(other, Scalar) else F64(other)
        return Scalar(self.simd, getattr(self.simd.builder, operation)(self.value, operand))

    def __add__(self, other: "Scalar | float") -> "Scalar":
        return self._emit("fadd", other)

    def __mul__(self, other: "Scalar | float") -> "Scalar":
        return self._emit("fmul", other)

    def __truediv__(self, other: "Scalar | float") -> "Scalar":
        return self._emit("fdiv", other)

    @property
    def wide(self) -> Vector:
        return self.simd.broadcast(self.value)

    @property
    def narrow(self) -> Vector:
        return self.simd.broadcast(self.simd.builder.fptrunc(self.value, F32))


@intrinsic
def ones(typing: Any, word: Any) -> Emitted:
    """The number of bits that are set."""
    return types.uint64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


def dot(a: list[Vector], b: list[Vector]) -> Vector:
    total = a[0] * b[0]
    for p, q in zip(a[1:], b[1:], strict=True):
        total = p.times_plus(q, total)
    return total
