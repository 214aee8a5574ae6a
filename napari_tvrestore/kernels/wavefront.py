"""Many primal-dual half-steps in one pass over memory.

The image is a stack of slabs: rows in 2-D, planes in 3-D. A half-step on a slab needs only
the previous half-step on its neighbours, so each half-step can follow just behind the one
before it while those slabs are still in the cache.
"""

import hashlib
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import primal_dual, simd, stencils
from .compile import kernel
from .primal_dual import Form, Numbers, dual_step, measure, primal_step
from .simd import Vector, vector_type
from .stencils import Site

DUAL, PRIMAL, MEASURE = range(3)
_FLUSH_DENORMALS = 0x8040  # x86's FTZ and DAZ: flat regions decay into slow denormal numbers


@cache
def sweeper(form: Form, dtype: str) -> Callable[..., None]:
    """The kernel for one form and precision.

    Its arguments are:

    - `fields`: one flat row for each field; the image starts at `origin` and has the padded
      `shape` (slabs, rows, width);
    - `edges`: along a row, the forward and backward coefficients and the mask of real pixels;
    - `units`: 1 / step along slabs, rows and width;
    - `stages`: for each, what it does, its lag in slabs, and the range of slabs it covers;
    - `numbers`: for each stage, the values of `Numbers`;
    - `sums`: for each slab, where `MEASURE` leaves the objective and the gap.
    """
    # The sources' digest keeps numba from loading code that was built from other formulas.
    code = f"{form.kind} {form.ndim} {form.lifted:d} {_source_digest()}"

    def sweep(
        fields: Any, origin: Any, shape: Any, edges: Any, units: Any, stages: Any, numbers: Any,
        sums: Any,
    ) -> None:  # fmt: skip
        slabs, rows, width = shape
        control = _set_control(0, _FLUSH_DENORMALS)
        first, last = stages[0, 2], stages[0, 3]
        for stage in range(len(stages)):
            first = min(first, stages[stage, 2] + stages[stage, 1])
            last = max(last, stages[stage, 3] + stages[stage, 1])
        for front in range(first, last):
            for stage in range(len(stages)):
                slab = front - stages[stage, 1]
                if not stages[stage, 2] <= slab < stages[stage, 3]:
                    continue
                objective = gap = 0.0
                for row in range(rows):
                    place = (stages[stage, 0], stage, origin + (slab * rows + row) * width)
                    inner = (slab < slabs - 1, row < rows - 1, slab > 0, row > 0)
                    parts = _visit_row(code, fields, edges, units, numbers, shape, place, inner)
                    objective += parts[0]
                    gap += parts[1]
                if stages[stage, 0] == MEASURE:
                    sums[slab, 0], sums[slab, 1] = objective, gap
        _set_control(control, 0)

    # A cache file of its own: numba's index is not safe against two processes adding to it.
    sweep.__qualname__ = f"sweep_{form.kind}_{form.ndim}d_{form.lifted:d}_{dtype}"
    return kernel(sweep)


@cache
def _source_digest() -> str:
    sources = (Path(str(module.__file__)) for module in (primal_dual, simd, stencils))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@intrinsic(prefer_literal=True)
def _visit_row(
    typing: Any, code: Any, fields: Any, edges: Any, units: Any, numbers: Any, shape: Any,
    place: Any, inner: Any,
) -> Any:  # fmt: skip
    kind, ndim, lifted, _ = code.literal_value.split()
    form = Form(kind, int(ndim), lifted == "1")
    arguments = (code, fields, edges, units, numbers, shape, place, inner)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            context.make_array(arguments[k])(context, builder, values[k]) for k in range(1, 5)
        ]
        tuples = [cgutils.unpack_tuple(builder, value) for value in values[5:]]
        sums = _emit_row(builder, form, context.get_data_type(fields.dtype), *arrays, *tuples)
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 2)(*arguments), generate


def _emit_row(
    builder: Any, form: Form, element: Any, fields: Any, edges: Any, units: Any, numbers: Any,
    shape: Any, place: Any, inner: Any,
) -> list[Any]:  # fmt: skip
    (_, rows, width), (action, stage, start) = shape, place
    whole, vector = width.type, vector_type(element)

    def scalar(array: Any, index: Any) -> Any:
        return builder.load(builder.gep(array.data, [index]))

    def outer(axis: int, flag: Any) -> Vector:
        return Vector.splat(builder, builder.select(flag, scalar(units, whole(axis)), element(0)))

    first = builder.mul(stage, whole(len(Numbers._fields)))
    offsets = (builder.add(first, whole(k)) for k in range(len(Numbers._fields)))
    n = Numbers(*(Vector.splat(builder, scalar(numbers, offset)) for offset in offsets))
    outer_axes = range(form.ndim - 1)
    strides = [builder.mul(rows, width), width][: form.ndim - 1] + [whole(1)]
    unit = [outer(axis, cgutils.true_bit) for axis in (*outer_axes, 2)]
    front = [outer(axis, inner[axis]) for axis in outer_axes]
    back = [outer(axis, inner[2 + axis]) for axis in outer_axes]
    field_stride = builder.extract_value(fields.shape, 1)
    field_data, edge_data = fields.data, edges.data
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(2)]
    results = [cgutils.alloca_once_value(builder, ir.DoubleType()(0)) for _ in sums]

    for wanted, step in ((DUAL, dual_step), (PRIMAL, primal_step), (MEASURE, measure)):
        with builder.if_then(builder.icmp_signed("==", action, whole(wanted))):
            with cgutils.for_range_slice(builder, whole(0), width, whole(vector.count)) as (x, _):
                columns = (builder.add(x, builder.mul(width, whole(k))) for k in range(3))
                ahead, behind, real = (
                    Vector.load(builder, builder.gep(edge_data, [k]), element) for k in columns
                )
                pointer = builder.gep(field_data, [builder.add(start, x)])
                coefficients = unit, [*front, ahead], [*back, behind]
                site = Site(builder, element, pointer, field_stride, strides, *coefficients)
                for slot, share in zip(sums, step(site, form, n) or (), strict=False):
                    builder.store((Vector(builder, builder.load(slot)) + real * share).value, slot)
            if wanted == MEASURE:
                for slot, result in zip(sums, results, strict=True):
                    builder.store(_lane_sum(builder, builder.load(slot)), result)
    return [builder.load(result) for result in results]


def _lane_sum(builder: Any, vector: Any) -> Any:
    lanes = [builder.extract_element(vector, cgutils.int32_t(k)) for k in range(vector.type.count)]
    while len(lanes) > 1:
        lanes = [builder.fadd(a, b) for a, b in zip(lanes[::2], lanes[1::2], strict=True)]
    return builder.fpext(lanes[0], ir.DoubleType())


@intrinsic
def _set_control(typing: Any, saved: Any, extra: Any) -> Any:
    """Set x86's floating-point control word to `saved` (if not 0) | `extra`; return the old."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return cgutils.int32_t(0)
        slot = cgutils.alloca_once(builder, cgutils.int32_t)

        def call(name: str) -> None:
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
            builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])

        call("stmxcsr")
        old = builder.load(slot)
        base = builder.select(cgutils.is_null(builder, values[0]), old, values[0])
        builder.store(builder.or_(base, values[1]), slot)
        call("ldmxcsr")
        return old

    return types.int32(types.int32, types.int32), generate
