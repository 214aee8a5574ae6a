"""Restoring data larger than memory, in overlapping tiles."""

import uuid
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..api import RestoreWarning
from ..images import result_dtype
from ..pipeline import thread_count
from ..progress import Callback, Monitor
from ..recipe import recipe_of
from ..solvers.base import Cancelled, Run
from .job import TiledJob
from .schedule import on_cluster

__all__ = ["restore_lazy"]


def restore_lazy(
    array: Any,
    weight: Any = "auto",
    *,
    tile: int | Sequence[int] | None = None,
    overlap: int | Sequence[int] | None = None,
    initial: Any = None,
    threads: int | None = None,
    callback: Callback | None = None,
    **settings: Any,
) -> Any:
    """Restore a dask or zarr array tile by tile, as a dask array that computes on demand.

    Noise and weight are estimated now, once for each channel, from samples. Nothing else is
    read until the result is computed, on whichever dask scheduler is in use then.

    Parameters
    ----------
    array : dask array, zarr array, or anything else with a shape, a dtype and slicing
    weight, initial, **settings
        As for `restore`.
    tile : int, or one for each spatial axis
        The size of the result's chunks. By default a tile takes under half a GiB to solve.
    overlap : int, or one for each spatial axis
        How many pixels a tile reads beyond each of its sides. By default it follows the
        weight, the penalty, the spacing and the PSF, so that no seam shows.
    threads : int
        The cores to share among the tiles. On a dask.distributed worker a tile takes one.
    callback : function of a `Progress`
        Called during the estimation. Returning True abandons it with a `ValueError`.

    Examples
    --------
    >>> import dask.array as da
    >>> noisy = da.random.default_rng(0).normal(size=(200, 200), chunks=50)
    >>> restore_lazy(noisy, weight=0.5, tile=100).chunks
    ((100, 100), (100, 100))
    """
    import dask
    import dask.array as da

    recipe = recipe_of({"weight": weight, **settings})
    run = Run(thread_count(threads), Monitor(callback).checkpoint)
    try:
        job = TiledJob.plan(array, recipe, run, tile, overlap, initial)
    except Cancelled:
        raise ValueError("The callback cancelled the estimation, so there is no result.") from None
    for message in job.notes:
        warnings.warn(message, RestoreWarning, stacklevel=2)
    name, dtype = f"tvrestore-{uuid.uuid4().hex}", result_dtype(job.source.dtype)
    return da.map_blocks(
        _restored_tile,
        dask.delayed(job, name=f"job-{name}", traverse=False),
        max(1, run.threads // job.tiling.count),
        chunks=da.core.normalize_chunks(job.tiling.tile, job.tiling.shape),
        meta=np.empty((0,) * len(job.tiling.shape), dtype),
        dtype=dtype,
        name=name,
    )


def _restored_tile(job: TiledJob, threads: int, block_id: Any = None) -> np.ndarray:
    number = int(np.ravel_multi_index(block_id, job.tiling.grid))
    solved = job.solve(number, job.read(number), 1 if on_cluster() else threads)
    # The text is the same for every tile, so that Python shows it once.
    if solved.missing:
        message = "Some pixels are NaN or infinite. They are NaN in the result."
        warnings.warn(message, RestoreWarning, stacklevel=1)
    if solved.failure is not None:
        message = f"A tile did not converge ({solved.failure.code}). Raise max_iter or tol."
        warnings.warn(message, RestoreWarning, stacklevel=1)
    return solved.image
