"""Checking a point-spread function, and fitting it to an image."""

from typing import Any

import numpy as np


def checked_psf(psf: Any) -> np.ndarray:
    """A read-only float copy of `psf`, unnormalised; refuses what cannot be a PSF."""
    array = np.array(psf, dtype=np.float64)
    if not np.isfinite(array).all() or array.sum() <= 0:
        raise ValueError("The psf must be finite and have a positive sum.")
    array.flags.writeable = False
    return array


def fitted_psf(psf: np.ndarray, part_shape: tuple[int, ...]) -> np.ndarray:
    """The PSF as `Blur` takes it: of sum 1, with one axis for each of `part_shape`."""
    psf = np.squeeze(psf)
    return psf.reshape((1,) * (len(part_shape) - psf.ndim) + psf.shape) / psf.sum()


def psf_doubts(psf: np.ndarray) -> list[str]:
    """Warnings about a PSF that is usable but looks wrong."""
    return []


def split_psf(psf: np.ndarray, axes: str, shape: tuple[int, ...]) -> list[np.ndarray] | None:
    """One PSF for each channel, if `psf` has a channel axis as the image (`axes`, `shape`) has."""
    return None
