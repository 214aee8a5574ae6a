"""Real Fourier transforms on a periodic grid, of which a corner holds the values."""

import numpy as np

Shape = tuple[int, ...]


def corner(shape: Shape) -> tuple[slice, ...]:
    return tuple(slice(n) for n in shape)


def fast_grid(shape: Shape) -> Shape:
    """The smallest grid that holds `shape` and is quick to transform."""
    from scipy import fft

    return tuple(fft.next_fast_len(n, real=True) for n in shape)


def to_spectrum(values: np.ndarray, grid: Shape, workers: int = 1) -> np.ndarray:
    """The `rfftn` of `values` padded with zeros to `grid`. Lines of zeros are skipped."""
    from scipy import fft

    lines = fft.rfft(values, grid[-1], workers=workers)
    spectrum = lines
    if values.shape[:-1] != grid[:-1]:
        spectrum = np.zeros((*grid[:-1], lines.shape[-1]), lines.dtype)
        spectrum[corner(lines.shape)] = lines
    for axis in reversed(range(len(grid) - 1)):
        filled = spectrum[corner(values.shape[:axis])]
        done = fft.fft(filled, axis=axis, overwrite_x=True, workers=workers)
        if not np.may_share_memory(done, filled):
            filled[...] = done
    return spectrum


def from_spectrum(spectrum: np.ndarray, grid: Shape, shape: Shape, workers: int = 1) -> np.ndarray:
    """The `irfftn` of `spectrum`, which is overwritten, cut to `shape` on all but the last axis."""
    from scipy import fft

    for axis in range(len(grid) - 1):
        spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
        spectrum = spectrum[corner(shape[: axis + 1])]
    lines: np.ndarray = fft.irfft(spectrum, grid[-1], workers=workers)
    return lines
