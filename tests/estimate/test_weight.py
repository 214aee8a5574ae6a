"""The automatic choice, through `restore`."""

from functools import cache

import numpy as np
import pytest

import napari_tvrestore as tvr
from benchmarks import simulation
from benchmarks.quality import DETECTORS, best, best_blur, best_tv, psnr, read_pairs

SCENE = simulation.cells((160, 160))
COUNTS = simulation.photons(30 * SCENE)


@cache
def restored_counts():
    return tvr.restore(COUNTS)


@pytest.mark.parametrize(
    "detector",
    [
        "2 photons",
        "Gaussian, σ = the scene's",
        "5 photons, correlated by 0.6",
        "8-bit export, clipped at both ends",
        "zero-filled border",
    ],
)
def test_it_beats_the_best_blur(detector):
    clean, noisy = DETECTORS[detector](SCENE)
    assert psnr(tvr.restore(noisy).image, clean) > best_blur(noisy, clean) + 0.3


@pytest.mark.parametrize("width", [0, 0.7])
def test_flat_shapes_get_as_much_as_the_best_tv(width):
    clean = simulation.shapes(128)
    noisy = simulation.gaussian(clean, 0.1, width)
    assert psnr(tvr.restore(noisy).image, clean) > best_tv(noisy, clean) - 0.5


@pytest.mark.parametrize("penalty", ["tv", "anisotropic-tv", "huber", "power", "tgv"])
def test_a_named_penalty_is_kept_and_gets_nearly_its_best_weight(penalty):
    noisy = simulation.gaussian(SCENE, 0.1).astype(np.float32)
    result = tvr.restore(noisy, penalty=penalty, tol=2e-3)
    assert result.recipe.penalty.name == penalty
    limits = result.weight / 2, result.weight * 2
    ideal = best(lambda weight: result.recipe.apply(noisy, weight=weight).image, SCENE, *limits)
    assert psnr(result.image, SCENE) > ideal - 0.3


def test_given_noise_is_kept():
    noise = tvr.PoissonGaussian(1.0, stabilisation=0.8)
    assert tvr.restore(COUNTS, noise=noise).recipe.noise == noise


@pytest.mark.parametrize(
    "clean",
    [
        SCENE,
        np.round(255 * SCENE).astype(np.uint8),
        simulation.shepp_logan(128),
        simulation.gaussian(np.zeros((128, 128)), 1, 3),
    ],
)
def test_a_clean_image_hardly_changes(clean):
    assert psnr(tvr.restore(clean).image, clean) > 45


@pytest.mark.parametrize("make", [simulation.cells, simulation.balls])
def test_a_stack_does_better_than_its_planes(make):
    spacing = (3, 1, 1)
    clean = 20 * make((16, 64, 64), spacing)
    noisy = simulation.photons(clean).astype(np.float32)
    apart, whole = (tvr.restore(noisy, axes=axes, spacing=spacing) for axes in ("TYX", "ZYX"))
    assert psnr(whole.image, clean) > psnr(apart.image, clean) + 0.2


def test_the_mean_is_kept_at_two_photons():
    noisy = simulation.photons(2 * SCENE / SCENE.mean())
    assert tvr.restore(noisy).image.mean() == pytest.approx(noisy.mean(), rel=1e-5)


@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (1e-9, 0), (1, 1e9), (3, -500)])
def test_scale_and_shift_do_not_matter(scale, shift):
    image = (tvr.restore(COUNTS * scale + shift).image - shift) / scale
    assert psnr(image, restored_counts().image) > 65


@pytest.mark.parametrize("shape", [(160, 160), (100, 160)])
def test_transposing_does_not_matter(shape):
    noisy = simulation.gaussian(SCENE[: shape[0]], 0.1, (0, 0.7))
    assert tvr.restore(noisy.T).weight == pytest.approx(tvr.restore(noisy).weight, rel=0.01)


def test_it_repeats_exactly_and_the_recipe_pins_it():
    result = restored_counts()
    np.testing.assert_array_equal(tvr.restore(COUNTS, threads=1).image, result.image)
    recipe = tvr.Recipe.from_dict(result.recipe.to_dict())
    np.testing.assert_array_equal(recipe.apply(COUNTS).image, result.image)


def test_a_series_gets_one_choice_for_each_channel():
    series = np.stack(
        [[simulation.gaussian(SCENE[:64], s, seed=t) for s in (0.03, 0.3)] for t in range(3)]
    )
    faint, strong = tvr.restore(series, axes="TCYX").recipe.weight
    assert strong > 5 * faint


@pytest.mark.parametrize(
    "shape", [(1,), (2,), (7,), (1, 1), (2, 2), (3, 5), (8, 8), (9, 17), (1, 40), (2, 2, 2)]
)
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_tiny_images(shape, noise):
    image = np.random.default_rng(0).poisson(5, shape).astype(np.uint8)
    result = tvr.restore(image, noise=noise)
    assert result.converged and result.image.mean() == pytest.approx(image.mean(), rel=1e-4)


@pytest.mark.parametrize("noise", ["auto", "poisson", tvr.Gaussian(1), tvr.PoissonGaussian(1)])
@pytest.mark.parametrize("value", [0, 7])
def test_a_constant_image_is_returned(value, noise):
    assert (tvr.restore(np.full((30, 40), value), noise=noise).image == value).all()


@pytest.mark.parametrize("shape", [(3000,), (1, 3000), (3000, 1)])
def test_a_signal(shape):
    clean = np.repeat([0.0, 3, 1, 5, 2, 4], 500).reshape(shape)
    noisy = simulation.gaussian(clean, 0.5)
    assert psnr(tvr.restore(noisy).image, clean) > psnr(noisy, clean) + 15


@pytest.mark.parametrize("share", [0.0, 0.1])
def test_missing_pixels_do_not_upset_the_choice(share):
    holed = np.where(np.random.default_rng(1).random(COUNTS.shape) < share, np.nan, COUNTS)
    holed[40:80, 50:100] = np.nan
    with pytest.warns(tvr.RestoreWarning, match="NaN"):
        image = tvr.restore(holed).image
    known, clean = np.isfinite(holed), 30 * SCENE
    whole = restored_counts().image
    assert psnr(image[known], clean[known]) > psnr(whole[known], clean[known]) - 1


def test_one_hot_pixel_does_not_upset_the_choice():
    noisy = COUNTS.copy()
    noisy[3, 3] = 60_000
    away, clean = np.s_[80:], 30 * SCENE
    image, whole = tvr.restore(noisy).image, restored_counts().image
    assert psnr(image[away], clean[away]) > psnr(whole[away], clean[away]) - 0.5


def test_real_pairs(shared_data):
    scores = []
    for name, (noisy, clean, peak) in read_pairs(shared_data / "pairs").items():
        scores.append(psnr(tvr.restore(noisy, tol=1e-3).image, clean, peak))
        assert scores[-1] > best_blur(noisy, clean, peak) - 0.3, name
    assert np.mean(scores) > 36
