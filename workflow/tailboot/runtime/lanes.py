"""Sixteen numbers held in registers.

A chain step sums short rows. As loops over arrays, those sums lose time to checking whether the
arrays overlap and to storing partial results, and numba has no vector type of its own.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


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


def _add_difference(_: Any, total: Any, factor: Any, new: Any, old: Any) -> Any:
    """total + factor·(new − old)."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        spread = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            spread = builder.insert_element(spread, values[1], ir.IntType(32)(lane))
        product = builder.fmul(spread, builder.fsub(*values[2:]), flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _LANES(_LANES, types.float64, _LANES, _LANES), build


load_lanes, store_lanes, add_difference = map(intrinsic, (_load_lanes, _store_lanes, _add_difference))
