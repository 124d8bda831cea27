"""A SIMD vector for Numba kernels, with one trial in each lane.

Every fast engine steps `LANES` trials together. Lanes never mix, so a trial's result is the same
to the last bit whichever trials run beside it. Arrays that hold lanes are C-contiguous with a last
axis of `LANES`; `load` and `store` address their rows as if the other axes were flattened.
Arithmetic with a scalar, or with a single lane, keeps the lanes' type.

A stream would leave all lanes but one idle, so it runs with a unit in each. A row then holds
`LANES` units, and `own` gives each its parameters. What units can't do side by side, it does in
vectors of `OneLane`. The arithmetic is the same, and so are the bits.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, overload, register_model, type_callable
from numpy.typing import DTypeLike

from transfer.core.compiling import INLINED

LANES = 32

_CACHE_LINE = 64
_SCALARS = types.Number, types.Boolean

Vector: TypeAlias = Any
"""One value in each lane. It exists only in compiled code, so Python has no type for it."""

intrinsic: Any = numba.extending.intrinsic


def implements(
    generic: Callable[..., object], tuple_type: type
) -> Callable[[Callable[..., object]], None]:
    """In kernels, a function takes the place of `generic` if the first argument is of that type."""

    def register(function: Callable[..., object]) -> None:
        def choose(first: Any, *others: Any) -> Callable[..., object] | None:
            return function if first.instance_class is tuple_type else None

        choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        overload(generic, jit_options=INLINED)(choose)

    return register


def aligned(shape: tuple[int, ...], dtype: DTypeLike, fill: float | None = 0) -> np.ndarray:
    """A new array that starts on a cache line. NumPy's own would split every other vector."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    array = buffer[start : start + size].view(dtype).reshape(shape)
    if fill is not None:
        array.fill(fill)
    return array


def units_in_lanes(by_unit: np.ndarray) -> np.ndarray:
    """From units x anything to rows x anything x lanes. Spare lanes repeat the last unit."""
    rows = -(-len(by_unit) // LANES)
    laid_out = aligned((rows, *by_unit.shape[1:], LANES), by_unit.dtype, None)
    padded = by_unit.take(np.arange(rows * LANES), axis=0, mode="clip") if rows else by_unit
    laid_out[:] = np.moveaxis(padded.reshape(rows, LANES, *by_unit.shape[1:]), 1, -1)
    return laid_out


def units_from_lanes(laid_out: np.ndarray, units: int) -> np.ndarray:
    """The inverse of `units_in_lanes`."""
    by_unit = np.moveaxis(laid_out, -1, 1)
    return by_unit.reshape(len(laid_out) * LANES, *laid_out.shape[1:-1])[:units]


class AllLanes(NamedTuple):
    """The `Width` of a kernel that steps `LANES` trials."""


class OneLane(NamedTuple):
    """The `Width` of a kernel that steps a single trial."""


Width: TypeAlias = AllLanes | OneLane
"""It is a type and not a number, so that Numba compiles a kernel for each."""


def width_for(trials: int) -> Width:
    return OneLane() if trials == 1 else AllLanes()


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


def _count(like: Any) -> int:
    """The lanes of a vector or a `Width`. An array's rows have all."""
    if isinstance(like, Lanes):
        return like.count
    return 1 if getattr(like, "instance_class", None) is OneLane else LANES


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        if given.count == wanted.count:
            return value
        value, given = builder.extract_element(value, ir.IntType(32)(0)), given.dtype
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), wanted.count)(None))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any, lanes: Lanes) -> Any:
    array_type, row_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, args[0]).data
    row = context.cast(builder, args[1], row_type, types.intp)
    element = builder.gep(data, [builder.mul(row, row.type(lanes.count))])
    return builder.bitcast(element, context.get_value_type(lanes).as_pointer())


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """`array.reshape(-1)`, for which a cached kernel would import much of Numba's library."""
    result = array.copy(ndim=1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        view = context.make_array(result)(context, builder)
        context.populate_array(
            view, data=given.data, shape=[given.nitems], strides=[given.itemsize],
            itemsize=given.itemsize, meminfo=None,
        )  # fmt: skip
        return view._getvalue()

    return (result(array), emit) if array.layout == "C" else None


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _row_pointer(context, builder, signature, args, signature.return_type)
    return builder.load(pointer, align=1)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    return (Lanes(array.dtype)(array, row), _emit_load) if array.layout == "C" else None


@intrinsic
def load_trials(_: Any, array: Any, row: Any, width: Any) -> Any:
    """`load` from an array whose rows are as wide as `width`."""
    result = Lanes(array.dtype, _count(width))
    return (result(array, row, width), _emit_load) if array.layout == "C" else None


@intrinsic
def load_at(_: Any, array: Any, word: Any) -> Any:
    """The row that starts so many 8-byte words in, which a processor finds without a shift."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        words = builder.bitcast(data, ir.IntType(64).as_pointer())
        start = builder.gep(words, [context.cast(builder, args[1], word, types.intp)])
        vector = context.get_value_type(Lanes(array.dtype))
        return builder.load(builder.bitcast(start, vector.as_pointer()), align=1)

    return (Lanes(array.dtype)(array, word), emit) if array.layout == "C" else None


@intrinsic
def own(_: Any, table: Any, row: Any, column: Any) -> Any:
    """A parameter of the units in a row of state.

    `table` is units x columns, or what `units_in_lanes` makes of that.
    """
    result = Lanes(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        first = context.cast(builder, args[1], row, types.intp)
        first = builder.mul(first, builder.extract_value(array.shape, 1))
        place = builder.add(first, context.cast(builder, args[2], column, types.intp))
        if table.ndim == 2:
            value = builder.load(builder.gep(array.data, [place]))
            return _as_vector(context, builder, value, table.dtype, result)
        rows = builder.bitcast(array.data, context.get_value_type(result).as_pointer())
        return builder.load(builder.gep(rows, [place]), align=1)

    return (result(table, row, column), emit) if table.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """The array's rows are as wide as `value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, signature, args, value), align=1)

    fits = array.layout == "C" and isinstance(value, Lanes) and value.dtype == array.dtype
    return (types.void(array, row, value), emit) if fits else None


@intrinsic
def full(_: Any, scalar: Any, like: Any) -> Any:
    """`scalar` in every lane, of a vector `like` another, or like an array's row."""
    result = Lanes(like.dtype, _count(like))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], scalar, result)

    return result(scalar, like), emit


@intrinsic
def zeros(_: Any, like: Any, width: Any) -> Any:
    """A vector of that `Width`, with the element type of `like`."""
    result = Lanes(like.dtype, _count(width))
    return result(like, width), lambda context, *_: context.get_value_type(result)(None)


@intrinsic
def convert(_: Any, value: Any, like: Any) -> Any:
    """To the element type of `like`. Integers are read as signed, and floats stay floats."""
    result = Lanes(like.dtype, value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wider = like.dtype.bitwidth > value.dtype.bitwidth
        if isinstance(value.dtype, types.Float):
            cast = builder.fpext if wider else builder.fptrunc
        elif isinstance(like.dtype, types.Float):
            cast = builder.sitofp
        else:
            cast = builder.sext if wider else builder.trunc
        return cast(args[0], context.get_value_type(result))

    return result(value, like), emit


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """The same bits: floats as signed integers of their width, and back."""
    family = "int" if isinstance(value.dtype, types.Float) else "float"
    result = Lanes(getattr(types, f"{family}{value.dtype.bitwidth}"), value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(result))

    return result(value), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    result = chosen if isinstance(chosen, Lanes) else otherwise

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0],
            _as_vector(context, builder, args[1], chosen, result),
            _as_vector(context, builder, args[2], otherwise, result),
        )

    return result(mask, chosen, otherwise), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


def _call_llvm(builder: Any, name: str, element: Any, args: Any) -> Any:
    vector, letter = args[0].type, "f" if isinstance(element, types.Float) else "i"
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [vector] * len(args)),
        f"llvm.{name}.v{vector.count}{letter}{element.bitwidth}",
    )
    return builder.call(function, args)


@intrinsic
def multiply_add(_: Any, value: Any, factor: Any, total: Any) -> Any:
    """value * factor + total. Of a sum of two products, the compiler might round either first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(args, signature.args, strict=True)
        operands = [_as_vector(context, builder, *operand, total) for operand in given]
        return _call_llvm(builder, "fmuladd", total.dtype, operands)

    return total(value, factor, total), emit


@intrinsic
def saturating_sum(_: Any, left: Any, right: Any) -> Any:
    """Of signed integers. The compiler leaves it apart from the plain additions around it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_llvm(builder, "sadd.sat", left.dtype, args)

    return left(left, left), emit


def _llvm_function(name: str) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call_llvm(builder, name, value.dtype, args)

        return value(value), emit

    return apply


absolute = _llvm_function("fabs")
rint = _llvm_function("rint")
sqrt = _llvm_function("sqrt")


def _define(
    operators: list[Callable[..., Any]],
    instruction: Callable[[Any, Any, Any, Any], Any],
    compares: bool = False,
) -> None:
    """As instructions. An overload would be a function, compiled apart for each pair of types."""

    def result(left, right):  # type: ignore[no-untyped-def]  # Numba reads this signature
        vectors = [side for side in (left, right) if isinstance(side, Lanes)]
        fit = all(isinstance(side, (Lanes, *_SCALARS)) for side in (left, right))
        if not fit or len({side.dtype for side in vectors}) != 1:
            return None
        lanes = max(vectors, key=_count)
        return Lanes(types.boolean, lanes.count) if compares else lanes

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = max((side for side in signature.args if isinstance(side, Lanes)), key=_count)
        given = zip(args, signature.args, strict=True)
        a, b = (_as_vector(context, builder, *operand, lanes) for operand in given)
        return instruction(builder, lanes.dtype, a, b)

    for symbol in operators:
        type_callable(symbol)(lambda _: result)
        for other in (Lanes, *_SCALARS):
            for sides in {(Lanes, other), (other, Lanes)}:
                lower_builtin(symbol, *sides)(emit)


def _arithmetic(name: str) -> Callable[[Any, Any, Any, Any], Any]:
    def instruction(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, f"f{name}")(a, b, flags=("contract",))
        return getattr(builder, name)(a, b)

    return instruction


def _comparison(symbol: str) -> Callable[[Any, Any, Any, Any], Any]:
    def instruction(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        compare = builder.fcmp_ordered if isinstance(dtype, types.Float) else builder.icmp_signed
        return compare(symbol, a, b)

    return instruction


_define([operator.add, operator.iadd], _arithmetic("add"))
_define([operator.sub, operator.isub], _arithmetic("sub"))
_define([operator.mul], _arithmetic("mul"))
_define([operator.truediv], _arithmetic("div"))
_define([operator.xor], lambda builder, _, a, b: builder.xor(a, b))
_define([operator.and_], lambda builder, _, a, b: builder.and_(a, b))
_define([operator.or_], lambda builder, _, a, b: builder.or_(a, b))
_define([operator.lshift], lambda builder, _, a, b: builder.shl(a, b))
_define(
    [operator.rshift],
    lambda builder, dtype, a, b: builder.ashr(a, b) if dtype.signed else builder.lshr(a, b),
)
for _name, _symbol in {
    "gt": ">",
    "lt": "<",
    "ge": ">=",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define([getattr(operator, _name)], _comparison(_symbol), compares=True)
