"""Eight numbers handled as one inside numba, so that they share instructions.

numba neither vectorises loops of eight nor calls a vector `exp`. LLVM lowers this type to the
vector instructions that the processor has. These functions work only in compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from laborflex.numerics.compiled import inlined

WIDTH = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
# Lets a product and a sum fuse. Nothing is reordered, and infinities and NaN keep their meaning.
_FUSE = ("contract",)

Lanes = Any


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(name=f"Lanes({number})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        number = manager.lookup(numba_type.number).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(number, WIDTH))


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType(types.float64)
# In single precision, which `load_from` gives for a table that is kept so.
_SINGLES = _LanesType(types.float32)


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two arguments, each of them lanes or one number for all lanes."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(_broadcast(builder, value) for value in values))

        lanes = _SINGLES if _SINGLES in (left, right) else _LANES
        return lanes(*(kind if kind == lanes else lanes.number for kind in (left, right))), generate

    return intrinsic(typed)


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        has_lanes = {left, right} & {_LANES, _SINGLES}
        return (lambda left, right: apply(left, right)) if has_lanes else None

    overload(symbol, jit_options={"forceinline": True})(choose)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)

maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_times_two_to_the = _lanewise(
    # `b` holds a whole number in its lowest bits, which is added to the exponent of `a`.
    lambda builder, a, b: builder.bitcast(
        builder.add(
            builder.bitcast(a, _INTEGERS),
            builder.shl(builder.bitcast(b, _INTEGERS), _INTEGERS([52] * WIDTH)),
        ),
        _DOUBLES,
    )
)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _DOUBLES.as_pointer()), [values[1]])


def _is_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float64, "C")


def _load(_: Any, array: Any, row: Any) -> Any:
    """`load(array, row)`: a row of a contiguous array of shape (rows, 8). Unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return (_LANES(array, types.intp), generate) if _is_rows(array) else None


def _load_from(_: Any, array: Any, index: Any) -> Any:
    """`load_from(array, index)`: eight neighbours in a flat, contiguous array. Unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        lanes = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [values[1]]), lanes), align=4)

    return (_LanesType(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


def _store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """`store(array, row, lanes)`: the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_rows(array) else None


def _full(_: Any, number: Any) -> Any:
    """`full(number)`: the same number in every lane."""
    lanes = _SINGLES if number == types.float32 else _LANES
    return lanes(lanes.number), lambda context, builder, _, values: _broadcast(builder, *values)


def _lane(_: Any, lanes: Any, index: Any) -> Any:
    """`lane(lanes, index)`: one lane's number."""
    return types.float64(
        _LANES, types.intp
    ), lambda context, builder, _, values: builder.extract_element(*values)


def _total(_: Any, lanes: Any) -> Any:
    """`total(lanes)`: their sum, taken in halves, so that it is the same on every processor."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left,) = values
        for size in (4, 2, 1):
            picks = (
                ir.VectorType(ir.IntType(32), size)([*range(at, at + size)]) for at in (0, size)
            )
            left = builder.fadd(*(builder.shuffle_vector(left, left, pick) for pick in picks))
        return builder.extract_element(left, ir.IntType(32)(0))

    return lanes.number(lanes), generate


def _in_double(_: Any, lanes: Any) -> Any:
    """`in_double(lanes)`: from single precision."""
    return _LANES(_SINGLES), lambda context, builder, _, values: builder.fpext(*values, _DOUBLES)


load, load_from, store = map(intrinsic, (_load, _load_from, _store))
full, lane, total, in_double = map(intrinsic, (_full, _lane, _total, _in_double))

# Adding this rounds a number to a whole one, left in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_LOG_SERIES = tuple(2 / (2 * power + 1) for power in range(13))
_ROOT_3 = math.sqrt(3)
_LOG_ROOT_3 = math.log(_ROOT_3)
# Smaller chances would reach subnormal numbers when multiplied, which are slow.
_LOWEST_EXPONENT = -100.0


@inlined
def _series(c: tuple[float, ...], x: Lanes) -> Lanes:
    """A polynomial of degree 12 by Estrin's scheme, whose steps need not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return (low + middle * x4) + (high + c[12] * x4) * (x4 * x4)


@inlined
def exp_of_negative(x: Lanes) -> Lanes:
    """exp(x) for x ≤ 0, as 2ⁿ·exp(rest) with |rest| ≤ log(2) / 2."""
    x = maximum(_LOWEST_EXPONENT, x)
    shifted = x * (1 / math.log(2)) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = x - whole * _LOG_2_HIGH - whole * _LOG_2_LOW
    return _times_two_to_the(_series(_EXP_SERIES, rest), shifted)


@inlined
def log_from_1_to_3(x: Lanes) -> Lanes:
    """log(x) for 1 ≤ x ≤ 3, by the series of artanh around √3."""
    z = (x - _ROOT_3) / (x + _ROOT_3)
    return z * _series(_LOG_SERIES, z * z) + _LOG_ROOT_3


@inlined
def combine(rows: Any, weights: Lanes) -> Lanes:
    """`weights @ rows` for an 8 × 8 array."""
    low = load(rows, 0) * lane(weights, 0)
    high = load(rows, 4) * lane(weights, 4)
    for row in range(1, 4):
        low += load(rows, row) * lane(weights, row)
        high += load(rows, row + 4) * lane(weights, row + 4)
    return low + high
