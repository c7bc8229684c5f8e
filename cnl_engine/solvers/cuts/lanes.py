"""A Numba type that holds one number for each of 16 customers and computes on all of them at once.

Numba cannot vectorise loops that call exp or log, and those calls are most of a cut's cost. With this type a kernel
reads as if written for one customer, and LLVM maps it to whatever vector unit the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cnl_engine.model.nearby import RUN

WIDTH = RUN
Lanes = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # ln 2, split so that k·high is exact
_UNDERFLOW = -709.0  # whose power of two has the bits of 0


class LaneType(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


NUMBERS, MASK = LaneType("lanes"), LaneType("lane_mask")


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lane_type: LaneType) -> None:
        super().__init__(manager, lane_type, _BITS if lane_type == MASK else _FLOATS)


def _each(value: float, vector: Any = _FLOATS) -> Any:
    return ir.Constant(vector, [value] * WIDTH)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), arguments
    )


def _operands(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> list[Any]:
    """The arguments, with each plain number repeated across the lanes."""
    result = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, LaneType):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_each(0.0), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _each(0, ir.VectorType(ir.IntType(32), WIDTH)))
        result.append(value)
    return result


def _define(function: Any, emit: Callable[..., Any], arity: int, result: Any = NUMBERS) -> None:
    """Let compiled code call `function` on lanes; `emit(builder, *operands)` writes the instructions."""

    def infer(*kinds: Any) -> Any:
        return result if arity == 1 or any(isinstance(kind, LaneType) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    typers: dict[int, Any] = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
    type_callable(function)(lambda context: typers[arity])
    patterns: dict[int, list[tuple[Any, ...]]] = {
        1: [(LaneType,), (types.Number,)],
        2: [(LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType)],
        3: [(LaneType, types.Any, types.Any)],
    }
    for pattern in patterns[arity]:
        lower_builtin(function, *pattern)(lower)


def _function(name: str, emit: Callable[..., Any], arity: int, result: Any = NUMBERS) -> Any:
    def compiled_only(*_: Any) -> Any:
        raise TypeError(f"{name} works in compiled code only")

    compiled_only.__name__ = compiled_only.__qualname__ = name
    _define(compiled_only, emit, arity, result)
    return compiled_only


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """Its even and its odd terms apart, so that each step need not wait for the one before."""
    square, halves = builder.fmul(x, x), []
    for terms in (coefficients[::2], coefficients[1::2]):
        value = _each(terms[-1])
        for coefficient in reversed(terms[:-1]):
            value = _call(builder, "fmuladd", value, square, _each(coefficient))
        halves.append(value)
    return _call(builder, "fmuladd", halves[1], x, halves[0])


def _split_exp(builder: Any, x: Any) -> tuple[Any, Any]:
    """(s, q) with exp(x) = s·(1 + q) and s a power of two. For x up to 709; s is 0 where exp underflows."""
    x = _pick(">")(builder, x, _each(_UNDERFLOW))
    # Adding 1.5·2^52 rounds to a whole number and leaves it in the low bits.
    shifted = _call(builder, "fmuladd", x, _each(1 / math.log(2)), _each(1.5 * 2**52))
    k = builder.fsub(shifted, _each(1.5 * 2**52))
    r = _call(builder, "fmuladd", k, _each(-_LN2_LOW), _call(builder, "fmuladd", k, _each(-_LN2_HIGH), x))
    exponent = builder.add(builder.bitcast(shifted, _INTEGERS), _each(1023, _INTEGERS))
    power = builder.bitcast(builder.shl(exponent, _each(52, _INTEGERS)), _FLOATS)
    series = _polynomial(builder, r, [1 / math.factorial(n) for n in range(1, 13)])
    return power, builder.fmul(r, series)


def _exp(builder: Any, x: Any) -> Any:
    power, q = _split_exp(builder, x)
    return _call(builder, "fmuladd", power, q, power)


def _expm1(builder: Any, x: Any) -> Any:
    power, q = _split_exp(builder, x)
    return _call(builder, "fmuladd", power, q, builder.fsub(power, _each(1.0)))


def _log_near_one(builder: Any, excess: Any, twos: Any) -> Any:
    """log(2^twos · (1 + excess)) for 1 + excess between √½ and √2, by the series of artanh."""
    s = builder.fdiv(excess, builder.fadd(excess, _each(2.0)))
    series = _polynomial(builder, builder.fmul(s, s), [2 / n for n in range(1, 21, 2)])
    return _call(builder, "fmuladd", twos, _each(math.log(2)), builder.fmul(s, series))


def _log1p(builder: Any, x: Any) -> Any:
    """For x between 0 and 1."""
    high = builder.fcmp_ordered(">", x, _each(math.sqrt(2) - 1))
    excess = builder.select(high, _call(builder, "fmuladd", x, _each(0.5), _each(-0.5)), x)
    return _log_near_one(builder, excess, builder.select(high, _each(1.0), _each(0.0)))


def _log(builder: Any, x: Any) -> Any:
    """For normal positive x."""
    # Without signed shifts and conversions, for which most processors have no vector instruction.
    bits, one = builder.bitcast(x, _INTEGERS), builder.bitcast(_each(1.0), _INTEGERS)
    raised = builder.add(bits, builder.sub(one, builder.bitcast(_each(math.sqrt(0.5)), _INTEGERS)))
    exponent = builder.lshr(raised, _each(52, _INTEGERS))
    mantissa = builder.add(builder.sub(bits, builder.shl(exponent, _each(52, _INTEGERS))), one)
    twos = builder.bitcast(builder.or_(exponent, builder.bitcast(_each(2.0**52), _INTEGERS)), _FLOATS)
    excess = builder.fsub(builder.bitcast(mantissa, _FLOATS), _each(1.0))
    return _log_near_one(builder, excess, builder.fsub(twos, _each(2.0**52 + 1023)))


def _total(builder: Any, x: Any) -> Any:
    parts = [builder.extract_element(x, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    while len(parts) > 1:
        half = len(parts) // 2
        parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
    return parts[0]


def _any(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


spread = _function("spread", lambda builder, x: x, 1)
exp = _function("exp", _exp, 1)
expm1 = _function("expm1", _expm1, 1)
log = _function("log", _log, 1)
log1p = _function("log1p", _log1p, 1)
sqrt = _function("sqrt", lambda builder, x: _call(builder, "sqrt", x), 1)
larger = _function("larger", _pick(">"), 2)
smaller = _function("smaller", _pick("<"), 2)
where = _function("where", lambda builder, mask, a, b: builder.select(mask, a, b), 3)
total = _function("total", _total, 1, types.float64)
any_lane = _function("any_lane", _any, 1, types.boolean)

for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _arithmetic(_instruction), 2)
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), 2, MASK)
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), 2, MASK)
equal = _function("equal", lambda builder, a, b: builder.fcmp_ordered("==", a, b), 2, MASK)


def _address(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    pointer = builder.gep(array.data, [builder.mul(values[1], context.get_constant(types.intp, WIDTH))])
    # Numba's pointers are typed until llvmlite drops those. An opaque one needs no cast.
    return pointer if pointer.type.is_opaque else builder.bitcast(pointer, ir.PointerType(_FLOATS))


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)


def _at(_: Any, array: Any, row: Any) -> Any:
    """array[row, :]"""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_FLOATS)

    return (NUMBERS(array, types.intp), emit) if _holds_lanes(array) else None


def _put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """array[row, :] = value"""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, NUMBERS), emit) if _holds_lanes(array) else None


def _add_to(_: Any, array: Any, row: Any, value: Any) -> Any:
    """array[row, :] += value"""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        address = _address(context, builder, signature, values)
        before = builder.load(address, align=8, typ=_FLOATS)
        builder.store(_arithmetic("fadd")(builder, before, values[2]), address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, NUMBERS), emit) if _holds_lanes(array) else None


at: Any = intrinsic(_at)
put: Any = intrinsic(_put)
add_to: Any = intrinsic(_add_to)
