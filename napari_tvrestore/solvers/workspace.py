"""The padded fields of the primal-dual solver, and how threads share the work on them."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from ..kernels.primal_dual import DATA, IMAGE, Form
from ..kernels.simd import VECTOR_BYTES
from ..kernels.wavefront import DUAL, MEASURE, PRIMAL, sweeper

_LANES = VECTOR_BYTES // 4
_PAGE = 1024  # float32 values
_PIXELS_PER_THREAD = 2**16  # below this, waking a thread costs more than it saves
_NEAR_CACHE, _FAR_CACHE = 2**19, 2**22  # bytes that a pass may keep in flight


class Workspace:
    """All fields of one problem, laid out for `kernels.wavefront`.

    Each thread takes a band of slabs and leaves a wedge undone at each border, where it would
    need its neighbour's values. The wedges are finished afterwards. Every pixel thus sees
    exactly the arithmetic of a serial run.
    """

    def __init__(
        self, form: Form, shape: Sequence[int], steps: Sequence[float], dtype: Any, threads: int
    ) -> None:
        self.form = form
        self._order = _axis_order(shape)
        self._true_shape = _as_three([shape[axis] for axis in self._order], 1)
        slabs, rows, length = self._true_shape
        self._shape = (slabs, rows, -(-length // _LANES) * _LANES)
        self._units = np.array(_as_three([1 / steps[axis] for axis in self._order], 0.0))
        # Zeros around each field absorb reads beyond the image.
        self._origin = (rows + 1) * self._shape[2] + _LANES if form.ndim > 1 else _LANES
        self._sums = np.zeros((slabs, 2))
        self._allocate(np.dtype(dtype))
        bands = max(1, min(threads, math.prod(shape) // _PIXELS_PER_THREAD, slabs // 16))
        self._borders = [slabs * k // bands for k in range(bands + 1)]
        self._pool = ThreadPoolExecutor(bands - 1, "tvrestore-band") if bands > 1 else None

    def _allocate(self, dtype: np.dtype) -> None:
        # Fields start at different places in a page, or they would compete for cache sets.
        stride = -(-(math.prod(self._shape) + 2 * self._origin) // _PAGE) * _PAGE + 9 * _LANES
        size = self.form.field_count * stride
        memory = np.zeros(size + _LANES, dtype)
        skip = -memory.ctypes.data % VECTOR_BYTES // dtype.itemsize
        self._fields = memory[skip : skip + size].reshape(-1, stride)
        length = self._true_shape[2]
        self._edges = np.zeros((3, self._shape[2]), dtype)
        self._edges[0, : length - 1] = self._edges[1, 1:length] = self._units[2]
        self._edges[2, :length] = 1
        self._sweep = sweeper(self.form, dtype.name)

    @property
    def dtype(self) -> np.dtype:
        return self._fields.dtype

    def widen(self) -> None:
        """Go on in float64."""
        single = self._fields
        self._allocate(np.dtype(np.float64))
        self._fields[:] = single

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def load(self, data: np.ndarray, initial: np.ndarray | None, shift: float, unit: float) -> None:
        """Set the data and the image to (values − shift) / unit."""

        def convert(source: np.ndarray, field: int, band: slice) -> np.ndarray:
            target = self._view(field)[band]
            np.subtract(self._arranged(source)[band], shift, out=target, dtype=self.dtype)
            if unit != 1:
                np.divide(target, unit, out=target, dtype=np.float64)
            return target

        def load_band(band: slice) -> None:
            z = convert(data, DATA, band)
            if initial is None:
                self._view(IMAGE)[band] = z
            else:
                convert(initial, IMAGE, band)

        self._share(load_band, self._bands())

    def unload(self, out: np.ndarray, shift: float, unit: float) -> tuple[float, float]:
        """Write the image to `out` in the data's units, and return its extremes."""

        def unload_band(band: slice) -> tuple[float, float]:
            u, target = self._view(IMAGE)[band], self._arranged(out)[band]
            np.add(u if unit == 1 else u * np.float64(unit), shift, out=target)
            return float(target.min()), float(target.max())

        lows, highs = zip(*self._share(unload_band, self._bands()), strict=True)
        return min(lows), max(highs)

    def advance(self, numbers: np.ndarray, checkpoint: Callable[[], None]) -> None:
        """Run one iteration for each row of `numbers`, then measure."""
        passes = np.array_split(numbers, -(-len(numbers) // self._depth()))
        for rows in passes[:-1]:
            self._pass([DUAL, PRIMAL] * len(rows), rows.repeat(2, axis=0))
            checkpoint()
        rows = passes[-1].repeat(2, axis=0)
        self._pass([DUAL, PRIMAL] * len(passes[-1]) + [MEASURE], np.vstack([rows, rows[-1]]))

    def measure(self, numbers: Sequence[float]) -> None:
        self._pass([MEASURE], np.array([numbers]))

    def measures(self) -> tuple[float, float]:
        """The objective and the gap, as last measured."""
        objective, gap = self._sums.sum(axis=0)
        return float(objective), float(gap)

    def _depth(self) -> int:
        """How many iterations one pass holds: what fits in the cache and in a band."""
        slab_bytes = self._fields[:, : math.prod(self._shape[1:])].nbytes
        slabs_each = 1 if self.form.is_first_order else 2
        near, far = (size // (slab_bytes * slabs_each) for size in (_NEAR_CACHE, _FAR_CACHE))
        depth = min(near, 16) if near >= 4 else min(max(far, 2), 8)
        if len(self._borders) > 2:
            depth = min(depth, (self._borders[1] - 4) // (2 * slabs_each))
        return max(depth, 1)

    def _pass(self, actions: list[int], numbers: np.ndarray) -> None:
        kinds = np.array(actions)
        # A first-order dual step looks only ahead, and its primal step only behind.
        one_sided = self.form.is_first_order
        ahead, behind = (np.cumsum(~(one_sided & (kinds == blind))) for blind in (PRIMAL, DUAL))
        ahead, behind = ahead - ahead[0], behind - behind[0]
        units, numbers = self._units.astype(self.dtype), numbers.astype(self.dtype)

        def stages(first: Any, last: Any) -> np.ndarray:
            table = np.empty((len(actions), 4), np.intp)
            table[:, 0], table[:, 1], table[:, 2], table[:, 3] = kinds, ahead, first, last
            return table

        def sweep(table: np.ndarray) -> None:
            fields, edges = self._fields, self._edges
            self._sweep(fields, self._origin, self._shape, edges, units, table, numbers, self._sums)

        end = self._borders[-1]
        bands = [
            stages(first + behind if first > 0 else 0, last - ahead if last < end else end)
            for first, last in pairwise(self._borders)
        ]
        wedges = [stages(border - ahead, border + behind) for border in self._borders[1:-1]]
        self._share(sweep, bands)
        self._share(sweep, wedges)

    def _share(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        if self._pool is None or len(tasks) < 2:
            return [work(task) for task in tasks]
        others = [self._pool.submit(work, task) for task in tasks[1:]]
        return [work(tasks[0]), *(other.result() for other in others)]

    def _bands(self) -> list[slice]:
        return [slice(first, last) for first, last in pairwise(self._borders)]

    def _view(self, field: int) -> np.ndarray:
        flat = self._fields[field, self._origin : self._origin + math.prod(self._shape)]
        return flat.reshape(self._shape)[..., : self._true_shape[2]]

    def _arranged(self, array: np.ndarray) -> np.ndarray:
        index = _as_three([slice(None)] * array.ndim, np.newaxis)
        return array.transpose(self._order)[tuple(index)]


def _as_three(values: list[Any], absent: Any) -> list[Any]:
    """Spread one to three values over (slabs, rows, width)."""
    return [*values[:-1], *[absent] * (3 - len(values)), values[-1]]


def _axis_order(shape: Sequence[int]) -> list[int]:
    """Rows run along the last axis unless it is short; slabs are as many and small as can be."""
    axes = range(len(shape))
    inner = axes[-1] if shape[-1] >= 2 * _LANES else max(axes, key=lambda axis: shape[axis])
    return [*sorted((k for k in axes if k != inner), key=lambda axis: -shape[axis]), inner]
