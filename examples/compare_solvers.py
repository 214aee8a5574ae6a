"""Race three solvers on one problem, and plot how fast each nears the minimiser."""

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import napari_tvrestore as tvr

clean = data.camera()[::4, ::4].astype(float)
noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)

results = tvr.compare(
    noisy,
    ["primal-dual-newton", "fixed-point", "nonlinear-cg"],
    weight="discrepancy",  # the weight at which the residual matches the noise
    noise=tvr.Gaussian(20),
    penalty=tvr.SmoothedTV(beta=0.1),
    reference=clean,
)
print(results)

figure = Figure((9, 3.5), layout="constrained")
for axes, across in zip(figure.subplots(1, 2, sharey=True), ("iteration", "seconds"), strict=True):
    for name, result in results.items():
        axes.semilogy(result.history[across], result.history["distance"], label=name)
    axes.set(xlabel=across, ylabel="distance to the minimiser")
axes.legend()
figure.savefig("compare_solvers.png")
