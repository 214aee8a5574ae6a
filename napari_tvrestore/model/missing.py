"""Stand-in values for NaN and infinite pixels, so that they do not spread."""

import numpy as np
from scipy import ndimage


def fill_missing(data: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Return finite data, and the mask of the pixels that were not (None if all were).

    A missing pixel takes the mean of its finite neighbours or, deep in a hole, the nearest value.
    """
    finite = np.isfinite(data)
    if finite.all():
        return data, None
    missing = ~finite
    filled = np.where(finite, data, 0)
    if not finite.any():
        return filled, missing
    share = ndimage.uniform_filter(finite.astype(data.dtype), 3)
    rim = missing & (share > 0.5 / 3**data.ndim)
    filled[rim] = ndimage.uniform_filter(filled, 3)[rim] / share[rim]
    deep = missing & ~rim
    if deep.any():
        nearest = ndimage.distance_transform_edt(deep, return_distances=False, return_indices=True)
        filled = filled[tuple(nearest)]
    return filled, missing
