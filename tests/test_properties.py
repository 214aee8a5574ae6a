"""What holds for any shape, type, memory layout, axis order and scale."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tvrestore as tvr
from tests.reference import rms

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
penalties = st.sampled_from(["tv", "anisotropic-tv", "huber", "tv-hessian", "tgv"])
shares = st.sampled_from([0.003, 0.05, 0.4, 5.0])

LAYOUTS = [
    np.ascontiguousarray,
    np.asfortranarray,
    lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    lambda a: a[::-1],
    lambda a: a.astype(a.dtype.newbyteorder()),
]


@st.composite
def cases(draw):
    """A read-only image, with its axes and spacing."""
    letters = draw(st.sampled_from(["X", "YX", "ZYX", "CYX", "TX", "TZYX", "TCYX"]))
    axes = "".join(draw(st.permutations(letters)))
    shape = [draw(st.integers(1, 3 if axis in "TC" else 11)) for axis in axes]
    values = np.random.default_rng(draw(st.integers(0, 99))).random(shape)
    dtype = np.dtype(draw(st.sampled_from(["u1", "i2", "u2", "i8", "f4", "f8"])))
    scale = draw(st.sampled_from([1e-9, 1, 6e4])) if dtype.kind == "f" else 200
    image = draw(st.sampled_from(LAYOUTS))((values * scale).astype(dtype))
    image.flags.writeable = False
    spacing = [draw(st.sampled_from([0.1, 0.15, 0.5])) for _ in axes]
    return image, {"axes": axes, "spacing": spacing}


def span(image):
    return float(np.ptp(image)) or float(np.abs(image).max()) or 1.0


@seeded
@given(cases(), penalties, shares)
def test_denoising_is_finite_keeps_the_mean_and_lowers_the_objective(case, penalty, share):
    image, grid = case
    result = tvr.restore(image, share * span(image), penalty=penalty, **grid)
    assert result.image.shape == image.shape
    assert np.isfinite(result.image).all()
    for part in result.parts:
        before, after = (a[part.index].mean(dtype=float) for a in (image, result.image))
        assert part.converged
        assert abs(after - before) <= 1e-5 * span(image)
        assert part.history["objective"][-1] <= part.history["objective"][0]


@seeded
@given(cases(), shares)
def test_tv_keeps_the_range(case, share):
    image, grid = case
    result = tvr.restore(image, share * span(image), **grid).image
    assert image.min() <= result.min() <= result.max() <= image.max()


@seeded
@given(cases(), penalties, shares)
def test_transposing_the_input_transposes_the_output(case, penalty, share):
    image, grid = case
    weight, flipped = share * span(image), {name: value[::-1] for name, value in grid.items()}
    result = tvr.restore(image, weight, penalty=penalty, **grid).image
    transposed = tvr.restore(image.T, weight, penalty=penalty, **flipped).image
    assert rms(transposed.T, result) <= 1e-4 * span(image)


@seeded
@given(cases(), st.one_of(st.just("auto"), shares))
def test_a_stored_recipe_reproduces_its_run(case, share):
    image, grid = case
    result = tvr.restore(image, share if share == "auto" else share * span(image), **grid)
    assert np.isfinite(result.image).all()
    stored = tvr.Recipe.from_dict(json.loads(json.dumps(result.recipe.to_dict())))
    np.testing.assert_array_equal(stored.apply(image).image, result.image)
