"""Eight 64-bit words as one value inside a kernel.

These are plain LLVM vectors, so they compile anywhere: to one register under AVX-512, and to
several narrower ones under AVX2 or NEON. Loads and stores take a flat index into a contiguous
array of 64-bit integers, and do not check it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _instruction(name: str) -> Callable[[Any, Any], Any]:
    def lanewise(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, name)(*args)

        return _lanes(_lanes, _lanes), emit

    lanewise.__name__ = name
    operation: Callable[[Any, Any], Any] = intrinsic(lanewise)
    return operation


both = _instruction("and_")
either = _instruction("or_")
differ = _instruction("xor")


@intrinsic
def zeros(_typing: Any) -> Any:
    """Zero in every lane."""
    return _lanes(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The eight words from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def repeat(_typing: Any, array: Any, index: Any) -> Any:
    """The word at `index`, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.load(_address(context, builder, signature, args))
        single = builder.insert_element(ir.Constant(_VECTOR, None), word, ir.IntType(32)(0))
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return builder.shuffle_vector(single, single, first_lane)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Overwrite the eight words from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def add_bits(_typing: Any, counts: Any, bits: Any) -> Any:
    """`counts` plus the number of set bits, lane by lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.add(args[0], _call(builder, f"llvm.ctpop.v{LANES}i64", _VECTOR, args[1]))

    return _lanes(_lanes, _lanes), emit


@intrinsic
def total(_typing: Any, counts: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.add.v{LANES}i64", _WORD, args[0])

    return types.int64(_lanes), emit
