import math

import numpy as np
import pytest

import napari_tvrestore as tvr
from tests.reference import noisy_blocks, rms

IMAGE = noisy_blocks((24, 20))
ALL_PENALTIES = ["tv", "anisotropic-tv", "smoothed-tv", "huber", "power", "tv-hessian", "tgv"]


def test_a_number_means_the_plain_model():
    from skimage.restoration import denoise_tv_chambolle

    result = tvr.restore(IMAGE, 0.1)
    assert (result.weight, result.recipe.penalty) == (0.1, tvr.TV())
    assert isinstance(result.recipe.noise, tvr.Gaussian)
    assert rms(result.image, denoise_tv_chambolle(IMAGE, 0.1, eps=0, max_num_iter=5000)) < 1e-3


@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", "u2", ">u2", "i4", "u8", "f2", "f4", ">f4", "f8", ">f8", "g"]
)
def test_every_real_type_keeps_its_units(dtype):
    image = (np.clip(IMAGE, 0, 1) * 100).astype(dtype)
    result = tvr.restore(image, 0.5).image
    assert result.dtype == (np.float64 if dtype.endswith("f8") else np.float32)
    assert rms(result, tvr.restore(image.astype(float), 0.5).image) < 1e-3


@pytest.mark.parametrize("penalty", ALL_PENALTIES)
@pytest.mark.parametrize(
    ("factor", "offset"), [(1e-9, 0), (200, 60_000), (1e12, -3e12), (1e-30, 0)]
)
def test_scaling_and_shifting_change_nothing_else(penalty, factor, offset):
    plain = tvr.restore(IMAGE, 0.1, penalty=penalty)
    weight = 0.1 * factor ** (2 - plain.recipe.penalty.degree)
    moved = tvr.restore((IMAGE * factor + offset).astype(np.float32), weight, penalty=penalty)
    assert moved.converged
    assert rms((moved.image.astype(float) - offset) / factor, plain.image) < 2e-4


@pytest.mark.parametrize(("dtype", "factor"), [("f4", 1e35), ("f8", 1e100), ("f8", 1e-100)])
def test_values_near_the_ends_of_their_type(dtype, factor):
    image = np.clip(2 * IMAGE - 1, -1, 1)
    result = tvr.restore((image * factor).astype(dtype), 0.1 * factor)
    assert rms(result.image.astype(float) / factor, tvr.restore(image, 0.1).image) < 2e-4


@pytest.mark.parametrize("weight", [0.1, "auto", "discrepancy"])
@pytest.mark.parametrize("shape", [(1,), (1, 1), (1, 1, 1), (6,), (5, 7), (5, 6, 7)], ids=str)
def test_a_constant_image_is_its_own_restoration(shape, weight):
    result = tvr.restore(np.full(shape, 7, np.uint8), weight)
    assert result.converged
    np.testing.assert_array_equal(result.image, np.full(shape, 7.0))


def test_a_weight_of_zero_returns_a_copy():
    result = tvr.restore(IMAGE, 0).image
    np.testing.assert_array_equal(result, IMAGE)
    assert not np.shares_memory(result, IMAGE)


@pytest.mark.parametrize("weight", [0.1, "auto"])
def test_missing_pixels_stay_missing_and_do_not_spread(weight):
    holed = IMAGE.copy()
    holed[2, 3], holed[10, 10], holed[23, 0] = np.nan, np.inf, -np.inf
    with pytest.warns(tvr.RestoreWarning, match="3 pixels"):
        result = tvr.restore(holed, weight)
    known = np.isfinite(holed)
    np.testing.assert_array_equal(np.isnan(result.image), ~known)
    assert rms(result.image[known], result.recipe.apply(IMAGE).image[known]) < 0.01


def test_masked_pixels_count_as_missing():
    masked = np.ma.masked_greater(IMAGE, 1.0)
    with pytest.warns(tvr.RestoreWarning, match=f"{masked.mask.sum()} pixels"):
        np.testing.assert_array_equal(np.isnan(tvr.restore(masked, 0.1).image), masked.mask)


def test_frames_and_channels_are_independent_and_reachable():
    stack = np.random.default_rng(0).random((3, 12, 2, 10))
    result = tvr.restore(stack, [0.05, 0.2], axes="TYCX", spacing=(math.nan, 2, 0, 1))
    assert result.weight == (0.05, 0.2)
    assert [part.channel for part in result.parts] == [0, 1] * 3
    for part in result.parts:
        alone = tvr.restore(stack[part.index], part.weight, spacing=(2, 1))
        np.testing.assert_array_equal(result.image[part.index], alone.image)
        assert (part.iterations, part.status) == (alone.iterations, alone.status)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((9,), "X"), ((9, 3), "YX"), ((8, 9, 3), "YXC"), ((3, 8, 9), "ZYX"), ((1, 8, 1, 9), "QYQX")],
)
def test_default_axes(shape, axes):
    assert tvr.restore(np.zeros(shape), 1).recipe.axes == axes


def test_only_the_ratios_of_spacing_matter():
    metres, pixels = (tvr.restore(IMAGE, 0.1, spacing=s).image for s in ((3e-7, 1e-7), (3, 1)))
    np.testing.assert_allclose(metres, pixels, atol=1e-12)


def test_initial_is_where_the_solver_starts():
    start = np.full_like(IMAGE, 0.25)
    stopped = tvr.restore(IMAGE, 0.1, initial=start, callback=lambda p: p.stage == "solving")
    np.testing.assert_allclose(stopped.image, start)
    assert rms(tvr.restore(IMAGE, 0.1, initial=start).image, tvr.restore(IMAGE, 0.1).image) < 1e-3


def test_the_iteration_limit_warns():
    with pytest.warns(tvr.RestoreWarning, match="max_iter=3"):
        result = tvr.restore(IMAGE, 0.3, max_iter=3)
    assert (result.converged, result.iterations) == (False, 3)


def test_a_callback_sees_progress_and_can_cancel():
    seen = []

    def callback(progress):
        seen.append(progress)
        return progress.iteration >= 16

    result = tvr.restore(IMAGE, 0.3, callback=callback)
    assert (result.status.code, result.converged) == ("cancelled", False)
    assert seen[-1].objective == result.history["objective"][-1] < result.history["objective"][0]
    assert 0 < seen[-1].fraction < 1


def test_cancelling_a_series_leaves_later_frames_as_they_were():
    stack = np.stack([IMAGE] * 4)
    result = tvr.restore(stack, 0.1, axes="TYX", threads=1, callback=lambda p: p.part == 1)
    assert [part.status.code for part in result.parts] == ["converged"] + ["cancelled"] * 3
    assert not result.converged
    np.testing.assert_array_equal(result.image[3], IMAGE)


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        tvr.restore(np.stack([IMAGE] * 4), 0.1, axes="TYX", threads=2, callback=lambda p: 1 / 0)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((0, 5)), "empty"),
        (IMAGE + 0j, "complex"),
        (np.full((4, 4), np.nan), "NaN"),
        (np.array([["a"]]), "real numbers"),
        ([[1, 2], [3]], "rectangular"),
        (3.0, "single number"),
        (None, "real numbers"),
        (np.zeros((2, 5, 5, 5)), 'axes="TZYX"'),
        (np.float32([-3e38, 0, 3e38]), "Divide"),
        (IMAGE * 1e200, "Divide"),
        (IMAGE * 1e-200, "Multiply"),
    ],
)
@pytest.mark.parametrize("weight", [0.1, "auto"])
def test_an_unusable_image_is_named(image, message, weight):
    with pytest.raises(ValueError, match=message):
        tvr.restore(image, weight)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weight": -1}, "weight.*at least 0"),
        ({"weight": math.nan}, "weight.*finite"),
        ({"weight": True}, "weight"),
        ({"weight": "automatic"}, '"auto"'),
        ({"weight": [1, 2]}, "weight has 2 values"),
        ({"strength": -1}, "strength"),
        ({"penalty": "hubber"}, "Did you mean 'huber'"),
        ({"solver": "nwton"}, "Did you mean 'newton'"),
        ({"solver": "dynamic-programming"}, "can take this problem:.*primal-dual"),
        ({"noise": "speckle"}, "noise"),
        ({"boundary": "wrap"}, "periodic"),
        ({"bounds": (1, 0)}, "low ≤ high"),
        ({"bounds": (math.nan, 1)}, "bounds"),
        ({"bounds": 0}, r"\(low, high\)"),
        ({"spacing": (1, 1, 1)}, "spacing has 3"),
        ({"spacing": (0, 1)}, "spacing must be positive"),
        ({"spacing": (math.nan, 1)}, "spacing must be positive"),
        ({"spacing": 1}, "each axis"),
        ({"axes": "ZYX"}, "names 3 axes"),
        ({"axes": "XX"}, "twice"),
        ({"axes": "TC"}, "no spatial axis"),
        ({"initial": np.zeros((2, 2))}, "initial has shape"),
        ({"tol": 0}, "tol"),
        ({"max_iter": 2.5}, "max_iter.*whole"),
        ({"threads": 0}, "threads"),
        ({"callback": 1}, "callback"),
    ],
    ids=str,
)
def test_a_wrong_argument_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        tvr.restore(IMAGE, **({"weight": 0.1} | settings))


@pytest.mark.parametrize(
    ("penalty", "value"),
    [
        (tvr.SmoothedTV, -1),
        (tvr.Huber, math.nan),
        (tvr.Power, 2.5),
        (tvr.TVHessian, 1.5),
        (tvr.TGV, 0),
    ],
)
def test_a_penalty_checks_its_parameter(penalty, value):
    with pytest.raises(ValueError, match=f"{penalty.__name__}'s {next(iter(penalty.specs()))}"):
        penalty(value)
