"""Restore a zarr volume in tiles: a part of it on demand, then all of it into an OME-Zarr.

The volume is small so that this runs in seconds. For a large one, leave `tile` out.
"""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import zarr

import napari_tvrestore as tvr

z, y, x = np.ogrid[-16:16, -64:64, -64:64]
clean = 100.0 * ((3 * z) ** 2 + y**2 + x**2 < 40**2)
noisy = np.random.default_rng(0).normal(clean, 10).astype(np.float32)
settings = {"axes": "ZYX", "spacing": (3, 1, 1), "tile": 64}

with tempfile.TemporaryDirectory() as folder:
    source, target = Path(folder, "volume.zarr"), Path(folder, "restored.ome.zarr")
    zarr.create_array(source, data=noisy, chunks=(32, 32, 32))

    lazy = tvr.restore_lazy(da.from_zarr(source), **settings)
    corner = lazy[:, :64, :64].compute()  # solves one tile
    print(f"Noise of 10 became an error of {np.std(corner - clean[:, :64, :64]):.1f}.")

    outcome = tvr.restore_file(source, target, **settings)  # resumes if it was interrupted
    print(f"{outcome.status}: weight {outcome.weight:.3g}, {outcome.seconds:.1f} s.")
