"""Neri and Hintermüller: Tables 1 and 2."""

import numpy as np

import napari_tvrestore as tvr
from napari_tvrestore.solvers import IslandChambolle, IslandNewton

from .common import noisy, print_table, run, shapes

TABLES = {  # for σ and α: each method's γ, iterations, KKT residual and distance
    ("Table 1", 0.2, 0.4): {
        "chambolle": (1.375e-3, 497, 0.1632, 5.9308),
        "island-chambolle": (1.375e-3, 41, 19.2501, 6.9209),
        "semismooth-newton": (5.42e-5, 14, 2.6e-7, 6.2528),
        "island-newton": (3.75e-2, 11, 52.6347, 4.6782),
    },
    ("Table 2", 0.4, 0.7): {
        "chambolle": (7.9e-3, 875, 0.1685, 9.2777),
        "island-chambolle": (7.9e-5, 376, 0.7613, 10.0393),
        "semismooth-newton": (5.42e-5, 14, 3.7e-7, 10.3948),
        "island-newton": (3.83e-2, 30, 103.2406, 8.9188),
    },
}


def runs(image, weight, name, gamma, iterations):
    """The method stopped where the paper stopped it, and an island method by its own rule too."""
    if name == "chambolle":
        yield name, run(image, weight, "tv", name, max_iter=iterations)
    elif name == "semismooth-newton":
        residuals = run(image, weight, tvr.Huber(gamma), name).history["residual"]
        needed = int(np.flatnonzero(residuals < 1e-6)[0])
        yield name, run(image, weight, tvr.Huber(gamma), name, max_iter=needed)
    else:
        newton = name == "island-newton"
        method, penalty = (IslandNewton, tvr.Huber(gamma)) if newton else (IslandChambolle, "tv")
        endless = method(gamma=gamma, patience=iterations + 1)
        yield name, run(image, weight, penalty, endless, max_iter=iterations)
        yield "the same, until it settles", run(image, weight, penalty, method(gamma=gamma))


def rows(sigma, weight, methods):
    clean = shapes()
    image = noisy(clean, sigma)
    for name, (gamma, iterations, residual, distance) in methods.items():
        for label, result in runs(image, weight, name, gamma, iterations):
            paper = [iterations, f"{residual:.3g}", f"{distance:.1f}"]
            paper = paper if label == name else [""] * 3
            yield (
                *(label, paper[0], result.iterations),
                *(paper[1], f"{result.history['residual'][-1]:.3g}"),
                *(paper[2], f"{np.linalg.norm(result.image - clean):.1f}"),
            )


def main():
    header = ["solver", "iterations, paper", "here", "KKT residual, paper", "here"]
    header += ["distance to clean, paper", "here"]
    for (title, sigma, weight), methods in TABLES.items():
        print_table(f"{title}: σ = {sigma}, α = {weight}", header, rows(sigma, weight, methods))
