"""SIMD vectors as a Numba type, with the operations that `lanes` lists.

Numba vectorises only a long innermost loop, and ours are short. With explicit vectors, a whole
correlation stays in registers. LLVM cuts them to whatever width the processor has. This relies on
Numba's internals and on llvmlite, so import it only through `lanes`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from geokrig.compiling import cached_njit
from geokrig.kriging.compiled.options import OPTIONS

LANES = 16
# Wrappers for callers in C or Python take longer to compile than most of the functions.
_FOR_PYTHON: Any = OPTIONS | {"no_cfunc_wrapper": True}
_FOR_NUMBA: Any = _FOR_PYTHON | {"no_cpython_wrapper": True}
_INLINE: Any = _FOR_NUMBA | {"forceinline": True, "_nrt": False}  # no counting of references
compiled: Any = cached_njit(**_FOR_PYTHON)
subroutine: Any = njit(**_FOR_NUMBA)
inlined: Any = njit(**_INLINE)
instruction: Any = intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """Round a scalar to the lanes' precision and copy it to all of them. Lanes pass unchanged."""
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    number = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _emitter(build: Callable[[Any, Any, Any], Any]) -> Any:
    """Return the code generator of an operation on two lanes, or on lanes and a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, lanes = zip(arguments, signature.args, strict=True), signature.return_type
        return build(builder, *(_broadcast(context, builder, *pair, lanes) for pair in pairs))

    return emit


def _lanes_among(left: Any, right: Any) -> Any:
    return next((each for each in (left, right) if isinstance(each, Lanes)), None)


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @instruction
    def operation(context: Any, left: Any, right: Any) -> Any:
        return _lanes_among(left, right)(left, right), _emitter(build)

    return operation


def _unary(name: str) -> Any:
    @instruction
    def operation(context: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, symbol = arguments[0].type, f"llvm.{name}.v{LANES}f{lanes.dtype.bitwidth}"
            kind = ir.FunctionType(vector, [vector])
            function = cgutils.get_or_insert_function(builder.module, kind, symbol)
            return builder.call(function, arguments)

        return lanes(lanes), emit

    return operation


def _define_operator(symbol: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Emit the instruction in place: an `overload` would be compiled for each pair of types."""
    type_callable(symbol)(lambda context: _lanes_among)
    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *operands)(_emitter(build))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.iadd, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
root, floor, absolute = map(_unary, ("sqrt", "floor", "fabs"))
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
equal = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("==", a, b), a.type))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = context.get_value_type(Lanes(array.dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@instruction
def load(context: Any, array: Any, start: Any) -> Any:
    """Read lanes from a C-ordered array, as if it were flat. No bound is checked: pad it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (Lanes(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@instruction
def store(context: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == lanes.dtype
    return (types.none(array, types.intp, lanes), emit) if fits else None


@instruction
def zeros(context: Any, like: Any) -> Any:
    """Return lanes of zeros, with the precision of an array or of other lanes."""
    lanes = Lanes(like.dtype)
    return lanes(like), lambda context, *_: context.get_value_type(lanes)(None)


@instruction
def total(context: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = arguments[0], LANES
        while width := width // 2:
            shuffle = ir.VectorType(ir.IntType(32), LANES)([i ^ width for i in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, shuffle))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), emit


@instruction
def is_single(context: Any, lanes: Any) -> Any:
    single = lanes.dtype == types.float32
    return types.boolean(lanes), lambda context, *_: context.get_constant(types.boolean, single)


@instruction
def power_of_two(context: Any, exponent: Any) -> Any:
    """Adding 2^digits leaves a whole number in the low bits; a shift makes it the exponent."""
    digits, bias = (23, 127) if exponent.dtype == types.float32 else (52, 1023)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, whole = arguments[0].type, ir.VectorType(ir.IntType(exponent.dtype.bitwidth), LANES)
        biased = builder.fadd(arguments[0], floats([2.0**digits + bias] * LANES))
        bits = builder.shl(builder.bitcast(biased, whole), whole([digits] * LANES))
        return builder.bitcast(bits, floats)

    return exponent(exponent), emit


@compiled
def self_test(values: np.ndarray) -> bool:
    """Use every operation on LANES ones, and tell whether the result is right."""
    one = load(values, 0)
    eight = power_of_two(floor(root(absolute(one - 11.0))))
    store(values, 0, least(eight / 2.0, 5.0) * most(one, 3.0) + equal(zeros(one), 0.0))
    return not is_single(one) and total(load(values, 0)) == 13.0 * LANES
