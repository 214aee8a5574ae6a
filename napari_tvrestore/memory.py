"""Whether a restoration fits in memory."""

import math

import numpy as np
import psutil

from .axes import Layout
from .images import result_dtype
from .recipe import Recipe


class TooLarge(ValueError):
    """The job needs more memory than is free."""


def available_bytes() -> int:
    return int(psutil.virtual_memory().available)


def needed_bytes(layout: Layout, dtype: np.dtype, recipe: Recipe) -> int:
    """An upper estimate of what `restore` allocates."""
    copies = 14 if recipe.psf is None else 40
    pixels = math.prod(layout.shape) + copies * math.prod(layout.part_shape)
    return pixels * result_dtype(dtype).itemsize


def require_memory(layout: Layout, dtype: np.dtype, recipe: Recipe) -> None:
    needed = needed_bytes(layout, dtype, recipe)
    if needed > 2**26 and needed > (available := available_bytes()):
        raise TooLarge(
            f"Restoring an image of shape {layout.shape} needs about {needed / 2**30:.1f} GiB, and "
            f"{available / 2**30:.1f} GiB are free. Use restore_lazy, which works tile by tile."
        )
