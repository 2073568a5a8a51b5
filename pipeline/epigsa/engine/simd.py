"""Teaches Numba one new type: a pack of `LANES` floats, one for each run, that computes as one number.

Solvers and generated code are written as if for a single run. Each operation becomes vector instructions
directly, so nothing rests on the loop vectoriser, and every lane does the same arithmetic to the last bit.
A comparison gives a pack of zeros and ones.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epigsa.engine.layout import LANES

# A pack is several vectors of the processor's own width. One long vector makes LLVM shuffle its masks.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_WIDTH = 8 if "+avx512f" in _FEATURES else 4
_PARTS = LANES // _WIDTH
_INT32, _INT64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR, _INTEGERS = ir.VectorType(_DOUBLE, _WIDTH), ir.VectorType(_INT64, _WIDTH)
_ZERO = _VECTOR(None)
_ONE_BITS = 1023 << 52

# No reference counting, and division by zero gives inf or NaN instead of raising.
OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
separate: Callable[[Any], Any] = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
inlined: Callable[[Any], Any] = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)

# A pack has no Python class: its operations exist in compiled code only.
Pack = Any
Emit = Callable[..., Any]  # from an IR builder and vectors to a vector


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, _PARTS))


def _vectors(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The parts of a pack, or a plain number copied to all lanes."""
    if kind == _PACK:
        return cgutils.unpack_tuple(builder, value, _PARTS)
    first = builder.insert_element(_ZERO, context.cast(builder, value, kind, types.float64), _INT32(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(_INT32, _WIDTH)(None))] * _PARTS


def _lowering(emit: Emit) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packs = [_vectors(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, *parts) for parts in zip(*packs, strict=True)])

    return lower


def _unary(emit: Emit) -> Any:
    return intrinsic(lambda _, a: (_PACK(a), _lowering(emit)))


def _binary(emit: Emit) -> Any:
    return intrinsic(lambda _, a, b: (_PACK(a, b), _lowering(emit)))


def _define_operator(emit: Emit, *operations: Any) -> None:
    for operation in operations:
        type_callable(operation)(lambda context: lambda a, b: _PACK if _PACK in (a, b) else None)
        for kinds in ((_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType)):
            lower_builtin(operation, *kinds)(_lowering(emit))


def _arithmetic(instruction: str) -> Emit:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Emit:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _VECTOR)


def _is_set(builder: Any, vector: Any) -> Any:
    return builder.fcmp_unordered("!=", vector, _ZERO)


def _logical(instruction: str) -> Emit:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.uitofp(getattr(builder, instruction)(_is_set(builder, a), _is_set(builder, b)), _VECTOR)

    return emit


def _declared(builder: Any, name: str, kind: Any, count: int) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * count), name)


def _llvm(name: str) -> Emit:
    return lambda b, *vectors: b.call(_declared(b, f"llvm.{name}.v{_WIDTH}f64", _VECTOR, len(vectors)), vectors)


def _tanh(builder: Any, vector: Any) -> Any:
    for lane in map(_INT32, range(_WIDTH)):
        value = builder.call(_declared(builder, "tanh", _DOUBLE, 1), [builder.extract_element(vector, lane)])
        vector = builder.insert_element(vector, value, lane)
    return vector


def _choice(sign: str, keep_nan: bool) -> Emit:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        first = builder.fcmp_ordered(sign, a, b)
        if keep_nan:
            first = builder.or_(first, builder.fcmp_unordered("uno", a, a))
        return builder.select(first, a, b)

    return emit


def _rough_sqrt(builder: Any, vector: Any) -> Any:
    """The bits of a positive float are nearly its logarithm, so halving them takes a root, to within 6%."""
    halved = builder.lshr(builder.bitcast(vector, _INTEGERS), _INTEGERS([1] * _WIDTH))
    return builder.bitcast(builder.add(halved, _INTEGERS([_ONE_BITS >> 1] * _WIDTH)), _VECTOR)


_define_operator(_arithmetic("fadd"), operator.add, operator.iadd)
_define_operator(_arithmetic("fsub"), operator.sub)
_define_operator(_arithmetic("fmul"), operator.mul)
_define_operator(_arithmetic("fdiv"), operator.truediv)
_define_operator(_comparison("<"), operator.lt)
_define_operator(_comparison("<="), operator.le)
_define_operator(_comparison(">"), operator.gt)
_define_operator(_comparison(">="), operator.ge)
_define_operator(_logical("and_"), operator.and_)
_define_operator(_logical("or_"), operator.or_)

splat = _unary(lambda builder, a: a)
absolute, sqrt, exp, log, sin, cos = (_unary(_llvm(n)) for n in ("fabs", "sqrt", "exp", "log", "sin", "cos"))
tanh, rough_sqrt = _unary(_tanh), _unary(_rough_sqrt)
sign = _unary(lambda b, a: b.fsub(_comparison(">")(b, a, _ZERO), _comparison("<")(b, a, _ZERO)))
power, equal = _binary(_llvm("pow")), _binary(_comparison("=="))
# The first pair lets a NaN through from either side, as NumPy does; the second is one instruction each.
minimum, maximum = _binary(_choice("<", True)), _binary(_choice(">", True))
lesser, greater = _binary(_choice("<", False)), _binary(_choice(">", False))


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    return _PACK(condition, a, b), _lowering(lambda builder, c, a, b: builder.select(_is_set(builder, c), a, b))


@intrinsic
def bits(_: Any, pack: Any) -> Any:
    """The lanes that are set, as the bits of an integer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = _INT64(0)
        for k, part in enumerate(_vectors(context, builder, _PACK, values[0])):
            own = builder.zext(builder.bitcast(_is_set(builder, part), ir.IntType(_WIDTH)), _INT64)
            flags = builder.or_(flags, builder.shl(own, _INT64(k * _WIDTH)))
        return flags

    return types.int64(_PACK), lower


@intrinsic
def lowest_bit(_: Any, flags: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


def _address(context: Any, builder: Any, signature: Any, values: Any, lane: Any) -> Any:
    """Of a lane in a row of the workspace, which is an array or a pointer."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(builder.gep(start, [builder.mul(values[1], _INT64(LANES))]), [lane])


def _row(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    starts = (_address(context, builder, signature, values, _INT64(k)) for k in range(0, LANES, _WIDTH))
    return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]


class _VolatileStore(ir.instructions.StoreInstr):
    """Keeps LLVM from turning a select and a store into a masked store, which is very slow on AMD processors."""

    def descr(self, buffer: list[str]) -> None:
        text: list[str] = []
        super().descr(text)
        buffer.append("".join(text).replace("store", "store volatile", 1))


def _store(builder: Any, value: Any, address: Any) -> None:
    instruction = builder.store(value, address, align=8)
    instruction.__class__ = _VolatileStore


@intrinsic
def get(_: Any, w: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.load(address, align=8) for address in _row(context, builder, signature, values)]
        return cgutils.pack_array(builder, parts)

    return _PACK(w, types.int64), lower


@intrinsic
def put(_: Any, w: Any, row: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _vectors(context, builder, _PACK, values[2])
        for part, address in zip(parts, _row(context, builder, signature, values), strict=True):
            _store(builder, part, address)

    return types.void(w, types.int64, _PACK), lower


@intrinsic
def peek(_: Any, w: Any, row: Any, lane: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, values[2]))

    return types.float64(w, types.int64, types.int64), lower


@intrinsic
def poke(_: Any, w: Any, row: Any, lane: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _store(builder, values[3], _address(context, builder, signature, values, values[2]))

    return types.void(w, types.int64, types.int64, types.float64), lower


@intrinsic
def prefetch(_: Any, array: Any, row: Any, offset: Any) -> Any:
    """Ask for memory that will soon be written. An address past the array's end does no harm."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values, values[2]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(1), _INT32(3), _INT32(1)])

    return types.void(array, types.int64, types.int64), lower


@intrinsic
def call(_: Any, kernel: Any, w: Any) -> Any:
    """Run a model's kernel, given by its address, so that one compiled solver serves every model."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, values[1]).data
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [data.type]).as_pointer()), [data])

    return types.void(types.int64, w), lower
