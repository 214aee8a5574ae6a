"""Time and peak memory of ``tvrestore run`` on a generated zarr volume, and on a tenth of it.

    python benchmarks/large_data.py [--gib 4] [--folder SCRATCH] [flags of tvrestore run]

The targets are a peak under 1.5 GiB at 4 GiB, and that neither it nor the time for each voxel
grows by 30 % from the tenth to the whole. Each run is a process of its own, with the automatic
settings unless flags say otherwise. The scratch folder needs about three times the size free.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr
from scipy import ndimage

from napari_tvrestore.files import open_image

CHUNK = 64
PERIOD = 2 * CHUNK
SIGMA = 0.1


def cells():
    """One period of the scene: blobs with sharp edges, from 0 to 1."""
    field = np.random.default_rng(0).normal(size=(PERIOD,) * 3).astype(np.float32)
    field = ndimage.gaussian_filter(field, 5, mode="wrap")
    return np.where(field > field.std() / 2, 0.5 + 0.5 * field / field.max(), 0)


def generate(path, size, scene):
    """A float32 cube of at least `size` bytes, written a row of chunks at a time."""
    side = math.ceil(round((size / 4) ** (1 / 3), 6))
    options = {"dtype": "float32", "dimension_names": list("zyx"), "compressors": None}
    volume = zarr.create_array(path, shape=(side,) * 3, chunks=(CHUNK,) * 3, **options)
    rng = np.random.default_rng(1)
    for z in range(0, side, CHUNK):
        for y in range(0, side, CHUNK):
            row = np.s_[z : z + CHUNK, y : y + CHUNK, :]
            clean = scene[np.ix_(*(np.arange(side)[span] % PERIOD for span in row))]
            volume[row] = clean + SIGMA * rng.standard_normal(clean.shape, np.float32)
    return side


def run(source, target, flags):
    """The seconds and the peak resident bytes of the command."""
    command = [sys.executable, "-m", "napari_tvrestore", "run", source, "-o", target, "-q"]
    command += ["--spacing", "1,1,1", *flags]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        sys.exit("tvrestore failed.")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(folder, size, scene, flags):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        source, target = Path(scratch, "in.zarr"), Path(scratch, "out.ome.zarr")
        side = generate(source, size, scene)
        seconds, peak = run(source, target, flags)
        places = np.arange(side)[-PERIOD:] % PERIOD
        corner = open_image(target).data[(slice(-PERIOD, None),) * 3]
        error = np.sqrt(np.mean((corner - scene[np.ix_(places, places, places)]) ** 2))
    return side, seconds, peak, error


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--gib", type=float, default=4, help="the size of the larger volume")
    parser.add_argument("--folder", default=tempfile.gettempdir(), help="for the volumes")
    args, flags = parser.parse_known_args()
    size, scene = args.gib * 2**30, cells()
    if shutil.disk_usage(args.folder).free < 3 * size:
        sys.exit(f"{args.folder} needs {3 * args.gib:g} GiB free. Choose another --folder.")
    measure(args.folder, 2**20, scene, flags)  # compiles the kernels
    print(f"| volume | GiB | seconds | ns a voxel | peak GiB | RMS error (noise: {SIGMA}) |")
    print("|---|---|---|---|---|---|")
    costs = []
    for share in (0.1, 1):
        side, seconds, peak, error = measure(args.folder, share * size, scene, flags)
        costs.append((1e9 * seconds / side**3, peak / 2**30))
        print(
            f"| {side}³ | {4 * side**3 / 2**30:.2f} | {seconds:.0f} | {costs[-1][0]:.0f} "
            f"| {costs[-1][1]:.2f} | {error:.3f} |",
            flush=True,
        )
    slower, larger = np.divide(costs[1], costs[0]) - 1
    print(f"| growth | | | {slower:+.0%} | {larger:+.0%} | |")


if __name__ == "__main__":
    main()
