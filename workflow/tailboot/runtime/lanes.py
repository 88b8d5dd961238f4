"""Sixteen numbers held in registers.

Chain steps and distances sum short rows. As loops over arrays, those sums lose time to checking whether the
arrays overlap and to storing partial results, and numba has no vector type or vector exponential of its own.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from tailboot.arrays import Floats

LANES = 16
_CACHE_LINE = 64  # Bytes.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
# Products may fuse with sums. Stating that keeps numba from also allowing sums to be reordered.
_FUSED = ["contract"]


def aligned_zeros(*shape: int) -> Floats:
    """Starting at a cache line, since lanes that straddle one more are slower to load and store."""
    size = math.prod(shape)
    space = np.zeros(size + LANES)
    return space[-space.ctypes.data % _CACHE_LINE // space.itemsize :][:size].reshape(shape)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(
        builder.gep(data, [start]), ir.VectorType(context.get_data_type(kind.dtype), LANES).as_pointer()
    )


def _load_lanes(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + LANES], of a contiguous array, widened to double. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.load(_address(context, builder, array, *values), align=4)
        return lanes if lanes.type == _VECTOR else builder.fpext(lanes, _VECTOR)

    return _LANES(array, types.intp), build


def _store_lanes(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.intp, _LANES), build


def _repeated(builder: Any, value: Any) -> Any:
    lanes = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
    return lanes


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _repeat_lanes(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, values[0])

    return _LANES(types.float64), build


def _scale_lanes(_: Any, lanes: Any, factor: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(values[0], _repeated(builder, values[1]), flags=_FUSED)

    return _LANES(_LANES, types.float64), build


def _add_difference(_: Any, total: Any, factor: Any, new: Any, old: Any) -> Any:
    """total + factor·(new − old)."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _multiply_add(builder, _repeated(builder, values[1]), builder.fsub(*values[2:]), values[0])

    return _LANES(_LANES, types.float64, _LANES, _LANES), build


def _add_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _multiply_add(builder, values[1], values[2], values[0])

    return _LANES(_LANES, _LANES, _LANES), build


def _add_square(_: Any, total: Any, lanes: Any, value: Any) -> Any:
    """total + (lanes − value)²."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        difference = builder.fsub(values[1], _repeated(builder, values[2]), flags=_FUSED)
        return _multiply_add(builder, difference, difference, values[0])

    return _LANES(_LANES, _LANES, types.float64), build


def _any_below(_: Any, lanes: Any, limits: Any) -> Any:
    """Whether any lane is below its limit, or is NaN."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("<", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, ir.IntType(LANES)(0))

    return types.boolean(_LANES, _LANES), build


def _sqrt_lanes(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), values
        )

    return _LANES(_LANES), build


def _exp_lanes(_: Any, lanes: Any) -> Any:
    """eˣ for x ≤ 0, to two roundings, and 0 where it would be subnormal."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # x = k·ln 2 + r. Adding 1.5·2⁵² rounds k to a whole number, and leaves it in the lowest bits.
        x, rounder = values[0], _constant(1.5 * 2.0**52)
        shifted = _multiply_add(builder, x, _constant(1 / math.log(2)), rounder)
        k = builder.fsub(shifted, rounder, flags=_FUSED)
        # ln 2 in two parts, of which the first is short enough for its product with k to be exact.
        r = _multiply_add(builder, k, _constant(-0.6931471803691238), x)
        r = _multiply_add(builder, k, _constant(-1.9082149292705877e-10), r)
        # Terms 2 to 12 of the series, in pairs, which halves the wait for each step, and then the first two.
        terms = [_constant(1 / math.factorial(order)) for order in range(2, 13)]
        square = builder.fmul(r, r, flags=_FUSED)
        terms = [
            _multiply_add(builder, odd, r, even) for even, odd in zip(terms[0::2], terms[1::2], strict=False)
        ] + terms[-1:]
        series = terms.pop()
        for term in reversed(terms):
            series = _multiply_add(builder, series, square, term)
        series = builder.fadd(_multiply_add(builder, series, square, r), _constant(1.0), flags=_FUSED)
        exponent = builder.shl(builder.bitcast(shifted, _BITS), ir.Constant(_BITS, [52] * LANES))
        result = builder.bitcast(builder.add(builder.bitcast(series, _BITS), exponent), _VECTOR)
        return builder.select(builder.fcmp_ordered("<", x, _constant(-708.0)), _constant(0.0), result)

    return _LANES(_LANES), build


load_lanes, store_lanes, repeat_lanes = map(intrinsic, (_load_lanes, _store_lanes, _repeat_lanes))
add_difference, add_product, add_square = map(intrinsic, (_add_difference, _add_product, _add_square))
scale_lanes, sqrt_lanes, exp_lanes = map(intrinsic, (_scale_lanes, _sqrt_lanes, _exp_lanes))
any_below = intrinsic(_any_below)
