import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tvr
from benchmarks import simulation
from napari_tvrestore import Gaussian, PoissonGaussian, estimate_noise

SCENE = simulation.cells((384, 384))


def camera(brightest, gain=3, offset=100, read=0.0, width=0.0):
    """The clean and the recorded image; `read` is in photons."""
    light = brightest * SCENE
    return gain * light + offset, gain * simulation.photons(light, read, width) + offset


def sigma_at(noise, clean):
    return np.sqrt(noise.variance(clean).mean())


def nearest(noise, ndim=2):
    return [lags[0] if lags else 0 for lags in noise.correlation_along(ndim)]


@pytest.mark.parametrize("sigma", [0.005, 0.1, 1])
def test_gaussian_noise_from_faint_to_stronger_than_the_signal(sigma):
    noise = estimate_noise(simulation.gaussian(SCENE, sigma))
    assert isinstance(noise, Gaussian)
    assert noise.sigma == pytest.approx(sigma, rel=0.04)
    assert nearest(noise) == pytest.approx([0, 0], abs=0.05)


@pytest.mark.parametrize("offset", [0, 100, -500, 60_000])
@pytest.mark.parametrize("brightest", [5, 50, 2000])
def test_gain_and_offset(brightest, offset):
    noise = estimate_noise(camera(brightest, offset=offset)[1])
    assert noise.gain == pytest.approx(3, rel=0.1)
    assert noise.offset == pytest.approx(offset, abs=0.015 * brightest)


def test_zero_counts_pin_the_offset():
    noise = estimate_noise(camera(10)[1])
    assert (noise.offset, noise.read_noise) == (100, 0)


def test_a_black_background_pins_the_offset():
    light = ndimage.gaussian_filter(200 * simulation.shepp_logan(400), 2)
    noise = estimate_noise(simulation.photons(light).round())
    assert noise.offset == 0 and noise.gain == pytest.approx(1, rel=0.08)


def test_read_noise_and_negative_values_after_background_subtraction():
    clean, noisy = camera(200, offset=-12, read=3)
    noise, levels = estimate_noise(noisy), np.array([0.0, 100, 400])
    np.testing.assert_allclose(noise.variance(levels), 3 * (levels + 12) + 81, rtol=0.1)
    assert sigma_at(noise, clean) == pytest.approx(np.std(noisy - clean), rel=0.04)


def test_an_image_without_negative_values_gets_no_negative_offset():
    noise = estimate_noise(camera(3000, offset=0, read=7, width=0.6)[1].clip(0))
    assert noise.offset == 0 and noise.read_noise == pytest.approx(21, rel=0.25)


def test_saturation():
    noisy = camera(500)[1]
    noise = estimate_noise(np.minimum(noisy, np.quantile(noisy, 0.85)))
    assert noise.gain == pytest.approx(3, rel=0.1)


def test_eight_bit_export_clipped_at_both_ends():
    noisy = simulation.gaussian(SCENE + np.linspace(0, 1, 384), 0.05)
    low, high = np.quantile(noisy, (0.1, 0.9))
    exported = np.clip((noisy - low) / (high - low) * 255, 0, 255).round().astype(np.uint8)
    noise = estimate_noise(exported)
    assert sigma_at(noise, exported) == pytest.approx(0.05 * 255 / (high - low), rel=0.06)


@pytest.mark.parametrize("fill", [0, 150, np.nan])
def test_filled_borders(fill):
    noisy = np.pad(camera(200)[1], 100, constant_values=fill)
    assert estimate_noise(noisy).gain == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("width", [0.5, 0.7, 1.0, 1.3, (0, 0.8), (0.8, 0)])
@pytest.mark.parametrize("sigma", [0.05, 0.5])
def test_correlated_noise(sigma, width):
    noisy = simulation.gaussian(SCENE, sigma, width)
    error, noise = noisy - SCENE, estimate_noise(noisy)
    true = [np.mean(error * np.roll(error, 1, axis)) / error.var() for axis in (0, 1)]
    assert sigma_at(noise, SCENE) == pytest.approx(sigma, rel=0.1)
    assert nearest(noise) == pytest.approx(true, abs=0.06)


def test_correlated_noise_that_is_largely_clipped_at_zero():
    noise = estimate_noise(simulation.gaussian(SCENE * 40, 12, 0.7).clip(0).round())
    assert nearest(noise) == pytest.approx([0.57, 0.57], abs=0.1)


def test_correlation_between_planes():
    noise = estimate_noise(simulation.gaussian(simulation.cells((20, 64, 64)), 0.1, (0.7, 0, 0)))
    assert nearest(noise, 3) == pytest.approx([0.58, 0, 0], abs=0.06)


def test_doubled_pixels():
    doubled = np.kron(simulation.gaussian(SCENE[:192, :192], 0.1), np.ones((2, 2)))
    noise = estimate_noise(doubled)
    assert sigma_at(noise, doubled) == pytest.approx(0.1, rel=0.2)
    assert min(nearest(noise)) > 0.4


@pytest.mark.parametrize("width", [1.5, 2, 4])
def test_smooth_texture_under_white_noise_is_not_noise(width):
    texture = simulation.gaussian(np.zeros((256, 256)), 3, width, seed=1)
    noise = estimate_noise(simulation.gaussian(texture, 1))
    assert sigma_at(noise, texture) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("shape", [(5000,), (1, 5000), (5000, 3), (6, 6, 300), (12, 12, 12)])
def test_thin_and_small_shapes(shape):
    noisy = np.random.default_rng(0).normal(50, 2, shape)
    noise = estimate_noise(noisy, "ZYX"[-len(shape) :])
    assert sigma_at(noise, noisy) == pytest.approx(2, rel=0.12)


def test_each_channel_has_its_own_model():
    channels = np.stack([simulation.gaussian(SCENE, 0.1), camera(100)[1]])
    even, photons = estimate_noise(channels, "CYX")
    assert even.sigma == pytest.approx(0.1, rel=0.04)
    assert photons.gain == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("image", [np.full((40, 40), 7), simulation.shapes(), np.ones(1)])
def test_no_noise(image):
    assert estimate_noise(image) == Gaussian(0)


def test_a_named_family_is_kept():
    flat = np.random.default_rng(0).poisson(20, (100, 100)) * 3.0
    named = tvr.restore(flat, 1, noise="poisson").recipe.noise
    assert isinstance(named, PoissonGaussian) and named.gain == pytest.approx(3, rel=0.08)
    assert isinstance(tvr.restore(camera(50)[1][:99], noise="gaussian").recipe.noise, Gaussian)


def test_real_widefield_noise(shared_data):
    from benchmarks.quality import read_pairs

    noisy, clean, _ = read_pairs(shared_data / "pairs")["widefield-bpae-r"]
    noise = estimate_noise(noisy)
    assert sigma_at(noise, ndimage.uniform_filter(clean)) == pytest.approx(12.4, rel=0.06)
    assert nearest(noise) == pytest.approx([0.62, 0.64], abs=0.04)


@pytest.mark.parametrize("shape", [(16, 14), (10, 20), (21, 22), (7, 8, 9)], ids=str)
def test_an_edge_in_a_tiny_image_is_not_noise(shape):
    image = np.random.default_rng(0).normal(0, 0.1, shape)
    image[tuple(slice(n // 4, n - n // 3) for n in shape)] += 0.7
    assert estimate_noise(image).sigma == pytest.approx(0.1, rel=0.3)
