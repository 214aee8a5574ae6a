"""Islands: the flat parts of an image, as Neri and Hintermüller define them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..model.differences import gradient, magnitude


def island_labels(
    image: np.ndarray, threshold: float | None = None, steps: Sequence[float] | None = None
) -> np.ndarray:
    """Number the connected sets of pixels where |Du| ≤ `threshold` from 1; the rest is 0.

    Every axis of `image` is spatial. The default threshold is a thousandth of its range.
    """
    image = np.asarray(image, np.float64)
    image = np.where(np.isfinite(image), image, np.nan)
    if threshold is None:
        known = image[~np.isnan(image)]
        threshold = 1e-3 * float(np.ptp(known)) if known.size else 0.0
    lengths = magnitude(gradient(image, (1.0,) * image.ndim if steps is None else steps))
    return ndimage.label((lengths <= threshold) & ~np.isnan(image))[0]
