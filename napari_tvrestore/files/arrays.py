"""Lazy arrays over files. They can be sliced, and sent to another process."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_SLAB_BYTES = 2**27
_MAPPED_BYTES = 2**26


class UnreadableFile(ValueError):
    """A file is damaged, or is not what its name says."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into one error that names the file."""
    try:
        yield
    except UnreadableFile:
        raise
    except OSError as error:
        raise UnreadableFile(f"Cannot read {path.name}: {error.strerror or error}.") from None
    except Exception as error:
        reason = str(error).rstrip(".") or type(error).__name__
        raise damaged(path, reason) from None


def damaged(path: Path, reason: str) -> UnreadableFile:
    return UnreadableFile(
        f"{path.name} is truncated or damaged: {reason}. Copy it again from its source."
    )


def full_index(index: Any, ndim: int) -> tuple[Any, ...]:
    """Integers and slices, one for each axis."""
    index = index if isinstance(index, tuple) else (index,)
    if Ellipsis in index:
        at = index.index(Ellipsis)
        return (*index[:at], *[slice(None)] * (ndim - len(index) + 1), *index[at + 1 :])
    return (*index, *[slice(None)] * (ndim - len(index)))


@dataclass(frozen=True, eq=False)
class FileArray:
    """An array that opens its file for each read."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        with reading(self.path):
            return np.asarray(self._read(full_index(index, self.ndim)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def _read(self, index: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class RawArray(FileArray):
    """Uncompressed values, stored one after another from `offset`."""

    offset: int
    fortran: bool = False

    def _read(self, index: tuple[Any, ...]) -> np.ndarray:
        if self.fortran:
            return RawArray(self.path, self.shape[::-1], self.dtype, self.offset)[index[::-1]].T
        return self._gather(self.offset, self.shape, index)

    def _gather(self, offset: int, shape: tuple[int, ...], index: tuple[Any, ...]) -> np.ndarray:
        """Maps a piece at a time, since what is mapped counts against limits on memory."""
        stride = math.prod(shape[1:]) * self.dtype.itemsize
        rows = range(shape[0])[index[0]]
        if isinstance(rows, int):
            return self._gather(offset + rows * stride, (1, *shape[1:]), (slice(1), *index[1:]))[0]
        lengths = [len(range(n)[i]) for n, i in zip(shape, index, strict=True) if type(i) is slice]
        block = np.empty(lengths, self.dtype)
        together = max(1, _MAPPED_BYTES // stride) if rows.step == 1 else 1
        for at in range(0, len(rows), together):
            start, count = offset + rows[at] * stride, min(together, len(rows) - at)
            if stride > _MAPPED_BYTES:
                block[at] = self._gather(start, shape[1:], index[1:])
            else:
                mapped = np.memmap(self.path, self.dtype, "r", start, (count, *shape[1:]))
                block[at : at + count] = mapped[(slice(None), *index[1:])]
        return block


@dataclass(frozen=True, eq=False)
class Rearranged:
    """`array` with its axes in another order, and axes of length 1 added or left out."""

    array: Any
    order: tuple[int | None, ...]
    """For each axis, which axis of `array` it is; None adds one."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self._arranged(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self._arranged(self.array.chunks)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.array.dtype)

    @property
    def ndim(self) -> int:
        return len(self.order)

    def __getitem__(self, index: Any) -> np.ndarray:
        index = full_index(index, self.ndim)
        # Integers become slices, so that the block has every axis to rearrange.
        kept = [i if isinstance(i, slice) else slice(i, i + 1 or None) for i in index]
        block = np.asarray(self.array[self._stored(kept)])
        block = block.transpose(self._permutation).reshape(self._arranged(block.shape))
        return np.asarray(block[tuple(slice(None) if type(i) is slice else 0 for i in index)])

    def __setitem__(self, index: tuple[slice, ...], block: np.ndarray) -> None:
        lengths = [n for n, axis in zip(block.shape, self.order, strict=True) if axis is not None]
        block = block.reshape(lengths + [1] * (len(self.array.shape) - len(lengths)))
        self.array[self._stored(index)] = block.transpose(np.argsort(self._permutation))

    def _arranged(self, sizes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(1 if axis is None else int(sizes[axis]) for axis in self.order)

    def _stored(self, index: Any) -> tuple[slice, ...]:
        spans = dict(zip(self.order, index, strict=True))
        return tuple(spans.get(axis, slice(None)) for axis in range(len(self.array.shape)))

    @property
    def _permutation(self) -> list[int]:
        used = [axis for axis in self.order if axis is not None]
        return used + [axis for axis in range(len(self.array.shape)) if axis not in used]


def slabs(array: Any) -> Iterator[np.ndarray]:
    """`array` in C order, in loaded pieces of bounded size."""
    shape = array.shape
    axis, size = len(shape), array.dtype.itemsize
    while axis > 0 and size * shape[axis - 1] <= _SLAB_BYTES:
        axis -= 1
        size *= shape[axis]
    if axis == 0:
        yield np.ascontiguousarray(array[...])
        return
    step = max(1, _SLAB_BYTES // size)
    for outer in np.ndindex(shape[: axis - 1]):
        for start in range(0, shape[axis - 1], step):
            yield np.ascontiguousarray(array[(*outer, slice(start, start + step))])
