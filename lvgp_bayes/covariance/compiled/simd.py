"""Vector arithmetic for the compiled likelihood. This module imports Numba, so it is loaded only when that is used.

At a hundred rows LAPACK spends most of its time on bookkeeping. One register-sized matrix product, `tile`, does all
the cubic work instead. It is written in LLVM's portable vector types, because Numba does not vectorise such a block.
"""

import math
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
_LONG = ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, 8)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ROUNDER = 1.5 * 2.0**52


@intrinsic
def tile(
    _: Any, c: Any, row: Any, column: Any, sign: Any, a: Any, i: Any, b: Any, j: Any, first: Any, last: Any
) -> Any:
    """c[row:row + 4, column:column + 8] += sign · a[first:last, i:i + 4]ᵀ b[first:last, j:j + 8], unchecked."""
    whole = numba.int64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        c, row, column, sign, a, i, b, j, first, last = values
        c, a, b = (context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 4, 6))

        def address(array: Any, down: Any, across: Any) -> Any:
            width = builder.extract_value(array.shape, 1)
            return builder.gep(array.data, [builder.add(builder.mul(down, width), across)])

        def vector_at(array: Any, down: Any, across: Any) -> Any:
            return builder.bitcast(address(array, down, across), _VECTOR.as_pointer())

        def multiply_add(total: Any, scalar: Any, vector: Any) -> Any:
            single = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
            spread = builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), 8)([0] * 8))
            return builder.fadd(total, builder.fmul(spread, vector, flags=["contract"]), flags=["contract"])

        sums = [cgutils.alloca_once_value(builder, _VECTOR([0.0] * 8)) for _ in range(4)]
        with cgutils.for_range(builder, last, start=first) as loop:
            right = builder.load(vector_at(b, loop.index, j), align=8)
            for r, total in enumerate(sums):
                left = builder.load(address(a, loop.index, builder.add(i, _LONG(r))))
                builder.store(multiply_add(builder.load(total), left, right), total)
        for r, total in enumerate(sums):
            target = vector_at(c, builder.add(row, _LONG(r)), column)
            builder.store(multiply_add(builder.load(target, align=8), sign, builder.load(total)), target, align=8)

    return numba.void(c, whole, whole, numba.float64, a, whole, b, whole, whole, whole), generate


@intrinsic
def exp(_: Any, x: Any) -> Any:
    """exp(x) to rounding error for x within ±200, and clipped there. Unlike the C library's, it vectorises."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        x = values[0]
        for test, limit in (("<", _DOUBLE(-200.0)), (">", _DOUBLE(200.0))):
            x = builder.select(builder.fcmp_ordered(test, x, limit), limit, x)
        # x = k·ln 2 + r. Adding the rounder leaves the whole number k in the low bits.
        rounded = multiply_add(x, _DOUBLE(1 / math.log(2)), _DOUBLE(_ROUNDER))
        k = builder.fsub(rounded, _DOUBLE(_ROUNDER))
        r = multiply_add(k, _DOUBLE(-1.9082149292705877e-10), multiply_add(k, _DOUBLE(-0.6931471803691238), x))
        series = _DOUBLE(_TAYLOR[0])
        for coefficient in _TAYLOR[1:]:
            series = multiply_add(series, r, _DOUBLE(coefficient))
        exponent = builder.shl(builder.add(builder.bitcast(rounded, _LONG), _LONG(1023)), _LONG(52))
        return builder.fmul(series, builder.bitcast(exponent, _DOUBLE))

    return numba.float64(numba.float64), generate
