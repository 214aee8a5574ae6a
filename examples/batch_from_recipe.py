"""Tune on one image, save the recipe, and run it on a folder."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

import napari_tvrestore as tvr

with tempfile.TemporaryDirectory() as folder:
    night, restored, recipe = (Path(folder, name) for name in ("night", "restored", "recipe.json"))
    night.mkdir()
    rng = np.random.default_rng(0)
    for well in ("A1", "A2", "A3"):
        counts = rng.poisson(data.camera()[::4, ::4] / 4).astype(np.uint16)
        calibration = {"resolution": (1 / 0.2, 1 / 0.2), "metadata": {"unit": "um"}}
        tifffile.imwrite(night / f"{well}.tif", counts, imagej=True, **calibration)

    tvr.restore(tifffile.imread(night / "A1.tif"), strength=1.2).recipe.save(recipe)

    tvrestore = [sys.executable, "-m", "napari_tvrestore"]
    subprocess.run([*tvrestore, "run", night, "-o", restored, "--recipe", recipe], check=True)
    print((restored / "tvrestore-report.csv").read_text(encoding="utf-8"))
