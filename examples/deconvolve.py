"""Deconvolve a simulated widefield image, with a PSF from beads and with one from the optics."""

import numpy as np
from scipy.signal import fftconvolve
from skimage.data import shepp_logan_phantom
from skimage.metrics import peak_signal_noise_ratio

import napari_tvrestore as tvr

rng = np.random.default_rng(0)
optics = tvr.psf.widefield((60, 60), na=1.2, wavelength=520, refractive_index=1.33)  # in nm


def record(light):
    """Blur, photon noise and a camera offset of 100."""
    return rng.poisson(np.maximum(fftconvolve(light, optics, "same"), 0)) + 100


truth = 500 * shepp_logan_phantom()[::2, ::2] + 5
beads = np.full((200, 200), 5.0)
beads[50::100, 50::100] = 500_000
image = record(truth)

print(f"recorded: {peak_signal_noise_ratio(truth, image - 100.0, data_range=500):.1f} dB")
for name, psf in {"optics": optics, "beads": tvr.psf.from_beads(record(beads))}.items():
    result = tvr.restore(image, psf=psf)
    score = peak_signal_noise_ratio(truth, result.image.astype(float) - 100, data_range=500)
    print(f"PSF from {name}: {score:.1f} dB, {result.recipe.penalty.name} at {result.weight:.3g}")
