"""The blur K: convolution with a point-spread function."""

import numpy as np

from .fourier import Shape, corner, fast_grid, from_spectrum, to_spectrum

BOUNDARIES = ("extend", "reflect", "periodic")
"""What lies beyond the image's border. "auto" means the first."""


class Blur:
    """K, from the unknown (of `shape`) to the data (of `data_shape`).

    With the "extend" boundary the unknown is larger than the data: it includes every pixel from
    which light reaches them. K pads the unknown to `padded_shape`, lays that in a corner of the
    periodic `grid`, multiplies its spectrum by `transfer`, and reads the data from that corner.
    float32 stays float32, and anything else becomes float64.
    """

    def __init__(self, psf: np.ndarray, data_shape: Shape, boundary: str) -> None:
        self.psf, self.data_shape, self.boundary = psf, tuple(data_shape), boundary
        periodic = boundary == "periodic"
        self._margins = [(0, 0) if periodic else (m - 1 - m // 2, m // 2) for m in psf.shape]
        sizes = list(zip(self.data_shape, self._margins, strict=True))
        self.padded_shape = tuple(before + n + after for n, (before, after) in sizes)
        self.window = tuple(slice(before, before + n) for n, (before, _) in sizes)
        """The part of the padded unknown that lies under the data."""
        self.shape = self.padded_shape if boundary == "extend" else self.data_shape
        self.grid = self.data_shape if periodic else fast_grid(self.padded_shape)
        self._transfers: dict[np.dtype, np.ndarray] = {}

    def transfer(self, dtype: np.dtype) -> np.ndarray:
        """The PSF's spectrum on the grid, for images of that float type."""
        if dtype not in self._transfers:
            places = [
                (np.arange(m) - m // 2 - before) % n
                for m, n, (before, _) in zip(self.psf.shape, self.grid, self._margins, strict=True)
            ]
            wrapped = np.zeros(self.grid, dtype)
            np.add.at(wrapped, np.ix_(*places), self.psf.astype(dtype))
            self._transfers[dtype] = to_spectrum(wrapped, self.grid)
        return self._transfers[dtype]

    def apply(self, u: np.ndarray) -> np.ndarray:
        u = _as_floats(u)
        return self.convolve(self.mirror(u) if self.boundary == "reflect" else u)

    def convolve(self, padded: np.ndarray, workers: int = 1) -> np.ndarray:
        """K, for an unknown that is padded already."""
        return self._filter(padded, self.transfer(padded.dtype), self.data_shape, workers)

    def adjoint(self, v: np.ndarray) -> np.ndarray:
        v = _as_floats(v)
        padded = self._filter(v, self.transfer(v.dtype).conj(), self.padded_shape, 1)
        return self.fold(padded) if self.boundary == "reflect" else padded

    def extend(self, image: np.ndarray) -> np.ndarray:
        """A guess at the unknown from an image of the data's shape."""
        return self.mirror(image) if self.boundary == "extend" else image

    def crop(self, u: np.ndarray) -> np.ndarray:
        """The part of the unknown that lies under the data."""
        return u[self.window] if self.boundary == "extend" else u

    def mirror(self, image: np.ndarray) -> np.ndarray:
        """Pad an image of the data's shape with its reflections."""
        return np.pad(image, self._margins, "symmetric")

    def fold(self, padded: np.ndarray) -> np.ndarray:
        """The adjoint of `mirror`: each pixel gathers its reflections."""
        for axis, (n, margins) in enumerate(zip(self.data_shape, self._margins, strict=True)):
            source, before = np.pad(np.arange(n), margins, "symmetric"), margins[0]
            lines = np.moveaxis(padded, axis, 0)
            folded = lines[before : before + n].copy(order="K")
            for place in (*range(before), *range(before + n, len(source))):
                folded[source[place]] += lines[place]
            padded = np.moveaxis(folded, 0, axis)
        return np.ascontiguousarray(padded)

    def _filter(self, x: np.ndarray, factors: np.ndarray, shape: Shape, workers: int) -> np.ndarray:
        spectrum = to_spectrum(x, self.grid, workers)
        spectrum *= factors
        return np.ascontiguousarray(
            from_spectrum(spectrum, self.grid, shape, workers)[corner(shape)]
        )


def _as_floats(values: np.ndarray) -> np.ndarray:
    return values if values.dtype == np.float32 else np.asarray(values, np.float64)
