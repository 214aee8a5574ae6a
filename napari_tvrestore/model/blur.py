"""The blur K: convolution with a point-spread function."""

import numpy as np
from scipy.signal import fftconvolve

BOUNDARIES = ("extend", "reflect", "periodic")
"""What lies beyond the image's border. "auto" means the first."""


class Blur:
    """K, from the unknown (of `shape`) to the data (of `data_shape`).

    With the "extend" boundary the unknown is larger than the data.
    """

    def __init__(self, psf: np.ndarray, data_shape: tuple[int, ...], boundary: str) -> None:
        self.psf, self.data_shape, self.boundary = psf, data_shape, boundary
        self._margins = [(n - 1 - n // 2, n // 2) for n in psf.shape]
        index = np.arange(np.prod(data_shape)).reshape(data_shape)
        self._source = np.pad(
            index, self._margins, "wrap" if boundary == "periodic" else "symmetric"
        )
        self.shape = self._source.shape if boundary == "extend" else data_shape

    def apply(self, u: np.ndarray) -> np.ndarray:
        padded = u if self.boundary == "extend" else u.ravel()[self._source]
        return fftconvolve(padded, self.psf, "valid")

    def adjoint(self, v: np.ndarray) -> np.ndarray:
        full = fftconvolve(v, np.flip(self.psf), "full")
        if self.boundary == "extend":
            return full
        return np.bincount(self._source.ravel(), full.ravel()).reshape(self.shape)

    def extend(self, image: np.ndarray) -> np.ndarray:
        """A guess at the unknown from an image of the data's shape."""
        return image.ravel()[self._source] if self.boundary == "extend" else image

    def crop(self, u: np.ndarray) -> np.ndarray:
        """The part of the unknown that lies under the data."""
        if self.boundary != "extend":
            return u
        spans = zip(self._margins, self.data_shape, strict=True)
        return u[tuple(slice(before, before + n) for (before, _), n in spans)]
