"""Explicit SIMD for kernels: a value that holds `LANES` numbers, and the operations on it.

numba vectorises only innermost loops, so with a rank that is known only at run time every
partial sum would pass through memory. With these, several lines of a tile stay in registers.
They can be called only inside a kernel. LLVM maps them to whatever the processor has.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import config, extending, types
from numba.core import cgutils

from rpca_video.core.compiled import intrinsic

Lanes: TypeAlias = Any

CACHE_LINE = 64  # bytes
MOST_LANES = 32
_FEATURES = config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()
# Two registers of float32: four lines of them then leave room for the operands.
LANES = MOST_LANES if "+avx512f" in _FEATURES else MOST_LANES // 2
_NEEDED, _DOT_PRODUCT = (
    ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512")
    if LANES == MOST_LANES
    else ("+avx2", "llvm.x86.avx2.pmadd.wd")
)
_DOT_PRODUCT *= _NEEDED in _FEATURES.split(",")

_FLAGS = ("reassoc", "contract", "nsz")
_WORD, _HALF_WORD = ir.IntType(32), ir.IntType(16)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


@intrinsic
def spread(_typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _Vector(value)(value), lambda _c, builder, _s, values: _splat(builder, values[0])


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The numbers from `array.flat[index]` on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _load(builder, _address(context, builder, array, *values))

    return _Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        _store(builder, values[2], _address(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), emit


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask the cache for the line that holds `array.flat[index]`, which may lie outside it."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        read, keep_close, data_cache = _WORD(0), _WORD(3), _WORD(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, data_cache)
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


@intrinsic
def add(_typing: Any, a: Any, b: Any) -> Any:
    """a + b, never regrouped: LLVM would turn a tree of sums into one slow chain.

    Lanes of int16 saturate.
    """
    if a.element == types.int16:
        return a(a, b), lambda _c, builder, _s, values: _math(builder, "sadd.sat", *values)
    return a(a, b), lambda _c, builder, _s, values: builder.fadd(*values, flags=("nsz",))


@intrinsic
def multiply(_typing: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _c, builder, _s, values: builder.fmul(*values, flags=_FLAGS)


@intrinsic
def multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c.

    Lanes of int32 hold pairs of int16 in `a` and `b`, whose dot products are taken. `a` must then
    be one pair, spread.
    """
    if a.element == types.int32:
        return a(a, b, c), lambda _c, builder, _s, values: _add_dot_products(builder, *values)
    return a(a, b, c), lambda _c, builder, _s, values: _math(builder, "fmuladd", *values)


@intrinsic
def magnitude(_typing: Any, a: Any) -> Any:
    return a(a), lambda _c, builder, _s, values: _math(builder, "fabs", *values)


@intrinsic
def with_sign(_typing: Any, size: Any, sign: Any) -> Any:
    return size(size, sign), lambda _c, builder, _s, values: _math(builder, "copysign", *values)


def _choice(comparison: str) -> Callable[..., Any]:
    @intrinsic
    def choose(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values[:2]), *values[2:])

        return then(a, b, then, otherwise), emit

    return choose


# (a, b, then, otherwise), lane by lane. A comparison with NaN is false.
if_above = _choice(">")
if_at_most = _choice("<=")


@intrinsic
def total(_typing: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        element, name = values[0].type.element, f"llvm.vector.reduce.fadd.{_suffix(values[0])}"
        return _call(builder, name, element, element(0), values[0], fastmath=_FLAGS)

    return a.element(a), emit


@intrinsic
def store_key(_typing: Any, keys: Any, index: Any, size: Any, floor: Any, shift: Any) -> Any:
    """Store how many float32 values `size` lies above `floor`, shifted right, as uint16.

    The count is clamped at both ends. Neither may be negative; NaN counts as above all numbers.
    """

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def bits(floats: Any) -> Any:
            if size.element != types.float32:
                floats = builder.fptrunc(floats, ir.VectorType(ir.FloatType(), LANES))
            return builder.bitcast(floats, ir.VectorType(_WORD, LANES))

        def clamp(words: Any, comparison: str, bound: int) -> Any:
            limit = _splat(builder, _WORD(bound))
            return builder.select(builder.icmp_signed(comparison, words, limit), limit, words)

        above = clamp(builder.sub(bits(values[2]), bits(values[3])), "<", 0)
        key = clamp(builder.lshr(above, _splat(builder, values[4])), ">", 0xFFFF)
        address = _address(context, builder, keys, *values[:2])
        _store(builder, builder.trunc(key, ir.VectorType(address.type.pointee, LANES)), address)
        return context.get_dummy_value()

    return types.void(keys, types.intp, size, floor, types.int32), emit


@intrinsic
def store_at_least(_typing: Any, array: Any, index: Any, a: Any, floor: Any, shift: Any) -> Any:
    """Store max(a, floor). Lanes of int32 are first shifted right, and saturate as int16."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lanes, lowest = values[2], _splat(builder, values[3])
        if a.element == types.int32:
            lanes = _math(builder, "smax", builder.ashr(lanes, _splat(builder, values[4])), lowest)
            lanes = _math(builder, "smin", lanes, _splat(builder, _WORD(0x7FFF)))
            lanes = builder.trunc(lanes, ir.VectorType(_HALF_WORD, LANES))
        else:
            lanes = builder.select(builder.fcmp_ordered(">", lanes, lowest), lanes, lowest)
        _store(builder, lanes, _address(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.void(array, types.intp, a, a.element, types.int32), emit


def _add_dot_products(builder: Any, a: Any, b: Any, sums: Any) -> Any:
    """x86 has one instruction for a pair, which LLVM does not reliably find by itself."""

    def chosen(vector: Any, places: Sequence[int], other: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(_WORD, len(places)), list(places))
        return builder.shuffle_vector(vector, vector if other is None else other, mask)

    a, b = (builder.bitcast(each, ir.VectorType(_HALF_WORD, 2 * LANES)) for each in (a, b))
    if not _DOT_PRODUCT:
        for half in (0, 1):
            factors = chosen(a, [half] * LANES), chosen(b, range(half, 2 * LANES, 2))
            sums = builder.add(sums, builder.mul(*(builder.sext(f, sums.type) for f in factors)))
        return sums
    registers = range(LANES), range(LANES, 2 * LANES)
    low, high = (
        _call(builder, _DOT_PRODUCT, ir.VectorType(_WORD, LANES // 2), chosen(a, r), chosen(b, r))
        for r in registers
    )
    return builder.add(sums, chosen(low, range(LANES), high))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _load(builder: Any, address: Any) -> Any:
    vector = ir.VectorType(address.type.pointee, LANES)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)


def _store(builder: Any, vector: Any, address: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, _WORD(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_WORD, LANES), None))


def _suffix(vector: Any) -> str:
    return f"v{LANES}{vector.type.element.intrinsic_name}"


def _math(builder: Any, name: str, *operands: Any) -> Any:
    return _call(builder, f"llvm.{name}.{_suffix(operands[0])}", operands[0].type, *operands)


def _call(builder: Any, name: str, result: Any, *operands: Any, **options: Any) -> Any:
    shape = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, shape, name)
    return builder.call(function, operands, **options)
