"""Teaches Numba one new type: a pack of `LANES` floats, one for each run, that computes as one number.

Solvers and generated code are written as if for a single run. Each operation is one LLVM vector instruction,
so nothing rests on the loop vectoriser, and every lane does the same arithmetic to the last bit.
A comparison gives a pack of zeros and ones.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epigsa.engine.layout import LANES

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_INT32 = ir.IntType(32)

# No reference counting, no Python wrapper, and division by zero gives inf or NaN instead of raising.
OPTIONS = {"error_model": "numpy", "_nrt": False}
inlined: Callable[[Any], Any] = njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS
)

# A pack has no Python class: its operations exist in compiled code only.
Pack = Any


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number copied to all lanes."""
    packs = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _PACK:
            first = builder.insert_element(
                _VECTOR(None), context.cast(builder, value, kind, types.float64), _INT32(0)
            )
            value = builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))
        packs.append(value)
    return packs


def _define_operator(operation: Any, emit: Callable[..., Any]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _PACK if _PACK in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, values))

    for kinds in ((_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType)):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _VECTOR)


for _instruction, _operations in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operation in _operations:
        _define_operator(_operation, _arithmetic(_instruction))
for _sign, _operation in {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}.items():
    _define_operator(_operation, _comparison(_sign))


def _typed(emit: Callable[..., Any], *kinds: Any, result: Any = _PACK) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, values))

    return result(*kinds), lower


def _unary(emit: Callable[..., Any], result: Any = _PACK) -> Any:
    return intrinsic(lambda _, a: _typed(emit, a, result=result))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _typed(emit, a, b))


def _declared(builder: Any, name: str, kind: Any, count: int) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * count), name)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *packs: builder.call(
        _declared(builder, f"llvm.{name}.v{LANES}f64", _VECTOR, len(packs)), packs
    )


def _lane_by_lane(name: str) -> Callable[..., Any]:
    def emit(builder: Any, pack: Any) -> Any:
        for lane in map(_INT32, range(LANES)):
            value = builder.call(_declared(builder, name, _DOUBLE, 1), [builder.extract_element(pack, lane)])
            pack = builder.insert_element(pack, value, lane)
        return pack

    return emit


def _is_set(builder: Any, pack: Any) -> Any:
    return builder.fcmp_unordered("!=", pack, _VECTOR(None))


def _extreme(sign: str) -> Callable[..., Any]:
    """Like NumPy's minimum and maximum, these let a NaN through from either side."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        first = builder.or_(builder.fcmp_ordered(sign, a, b), builder.fcmp_unordered("uno", a, a))
        return builder.select(first, a, b)

    return emit


def _logical(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(
        getattr(builder, instruction)(_is_set(builder, a), _is_set(builder, b)), _VECTOR
    )


_define_operator(operator.and_, _logical("and_"))
_define_operator(operator.or_, _logical("or_"))

splat = _unary(lambda builder, a: a)
absolute = _unary(_llvm("fabs"))
sqrt, exp, log, sin, cos = (_unary(_llvm(name)) for name in ("sqrt", "exp", "log", "sin", "cos"))
tanh = _unary(_lane_by_lane("tanh"))
sign = _unary(
    lambda b, a: b.fsub(_comparison(">")(b, a, _VECTOR(None)), _comparison("<")(b, a, _VECTOR(None)))
)
power = _binary(_llvm("pow"))
minimum, maximum = _binary(_extreme("<")), _binary(_extreme(">"))
# One instruction each; they give their second argument where either is NaN.
lesser = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
equal = _binary(_comparison("=="))
where = intrinsic(
    lambda _, c, a, b: _typed(lambda builder, c, a, b: builder.select(_is_set(builder, c), a, b), c, a, b)
)
# The lanes that are set, as the bits of an integer.
bits = _unary(lambda b, a: b.zext(b.bitcast(_is_set(b, a), ir.IntType(LANES)), ir.IntType(64)), types.int64)


@intrinsic
def lowest_bit(_: Any, flags: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(
        values[0], cgutils.true_bit
    )


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The start of a row of the workspace, which is an array or a pointer."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [builder.mul(values[1], values[1].type(LANES))])


@intrinsic
def get(_: Any, w: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _PACK(w, types.intp), lower


@intrinsic
def put(_: Any, w: Any, row: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(w, types.intp, _PACK), lower


@intrinsic
def peek(_: Any, w: Any, row: Any, lane: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(_address(context, builder, signature, values), [values[2]]))

    return types.float64(w, types.intp, types.intp), lower


@intrinsic
def poke(_: Any, w: Any, row: Any, lane: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], builder.gep(_address(context, builder, signature, values), [values[2]]))

    return types.void(w, types.intp, types.intp, types.float64), lower


@intrinsic
def call(_: Any, kernel: Any, w: Any) -> Any:
    """Run a model's kernel, given by its address, so that one compiled solver serves every model."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, values[1]).data
        builder.call(
            builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [data.type]).as_pointer()), [data]
        )

    return types.void(types.intp, w), lower
