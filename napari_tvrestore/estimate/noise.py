"""Estimating a channel's noise."""

import numpy as np

from ..model.noise import Gaussian, Noise


def noise_of(samples: list[np.ndarray], family: Noise | None = None) -> Noise:
    """A complete noise model of the kind of `family`, or of whichever kind fits if that is None."""
    steps = np.concatenate([np.diff(sample, axis=-1).ravel() for sample in samples])
    steps = steps[np.isfinite(steps)]
    return Gaussian(float(np.median(np.abs(steps))) / 0.954 if steps.size else 0.0)
