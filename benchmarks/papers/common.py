"""The stand-in images, and the printing of tables."""

import numpy as np
from skimage import data

import napari_tvrestore as tvr


def camera():
    """scikit-image's camera picture, halved to 256², with a range of 255."""
    return data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))


def shapes(size=255):
    """A binary picture of an annulus, a square and a triangle."""
    y, x = np.mgrid[:size, :size] * (255 / size)
    radius = np.hypot(y - 75, x - 75)
    annulus = (radius > 22) & (radius < 52)
    square = (abs(y - 75) < 40) & (abs(x - 190) < 40)
    triangle = (y < 225) & (y - 145 > abs(x - 128))
    return (annulus | square | triangle).astype(float)


def noisy(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def run(image, weight, penalty, solver, **settings):
    """Restore, after two iterations that load or compile the kernels."""
    settings |= {"penalty": penalty, "solver": solver, "threads": 1}
    tvr.restore(image[:8, :8], weight, **settings | {"max_iter": 2, "initial": None})
    return tvr.restore(image, weight, **settings)


def seconds(result):
    return result.history["seconds"][-1]


def counts(result):
    """The outer and CG iterations, or how the run failed."""
    if not result.converged:
        return f"{result.status.code} at {result.iterations}"
    return f"{result.iterations} / {result.history['inner_iterations'].sum()}"


def print_table(title, header, rows):
    print(f"### {title}\n")
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
