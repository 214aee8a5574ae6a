"""`tvr.compare`."""

import time

import numpy as np
import pytest

import napari_tvrestore as tvr
from napari_tvrestore.solvers import NonlinearCG
from tests.blurring import exact_deblurred, lopsided_psf
from tests.reference import exact, noisy_blocks, rms

CLEAN, NOISY = noisy_blocks((16, 14), 0), noisy_blocks((16, 14))
SMOOTH = tvr.SmoothedTV(1e-3)
SOLVERS = ["primal-dual-newton", "fixed-point", "auto"]


@pytest.fixture(scope="module")
def results():
    return tvr.compare(NOISY, SOLVERS, 0.1, penalty=SMOOTH, reference=CLEAN)


def test_each_result_is_that_of_restore(results):
    assert list(results) == SOLVERS
    for name, result in results.items():
        alone = tvr.restore(NOISY, 0.1, penalty=SMOOTH, solver=name)
        assert np.array_equal(result.image, alone.image)
        assert np.array_equal(result.history["objective"], alone.history["objective"])
        assert result.recipe == alone.recipe


def test_histories_measure_each_iterate_against_the_minimiser(results):
    answer, images = exact(NOISY, 0.1, SMOOTH)[0], []
    tvr.restore(
        NOISY,
        0.1,
        penalty=SMOOTH,
        solver="fixed-point",
        callback=lambda progress: progress.image and images.append(progress.image()),
    )
    history = results["fixed-point"].history
    assert history["distance"] == pytest.approx([rms(u, answer) for u in images], abs=1e-6)
    assert history["error"] == pytest.approx([rms(u, CLEAN) for u in images])
    off = [np.sum(np.abs(u - answer) > 1e-3 * np.ptp(NOISY)) for u in images]
    assert history["pixels_off"] == pytest.approx(off, abs=1)
    assert off[0] > 200


def test_the_table(results):
    row, result = results.table()[0], results["primal-dual-newton"]
    error = rms(result.image, CLEAN)
    assert row == {
        "solver": "primal-dual-newton",
        "iterations": result.iterations,
        "inner_iterations": result.history["inner_iterations"].sum(),
        "seconds": result.history["seconds"][-1],
        "objective": pytest.approx(exact(NOISY, 0.1, SMOOTH)[1]),
        "status": "converged",
        "distance": pytest.approx(0, abs=1e-6),
        "error": pytest.approx(error),
        "psnr": pytest.approx(20 * np.log10(np.ptp(CLEAN) / error)),
    }
    assert [line.split()[0] for line in str(results).splitlines()] == ["solver", *SOLVERS]


@pytest.mark.parametrize("penalty", [tvr.TV(), tvr.TGV(), tvr.SmoothedTV(1e-24)], ids=str)
def test_the_minimiser_is_accurate_whatever_the_solvers_tol(penalty):
    found = tvr.compare(NOISY.astype(np.float32), "auto", 0.1, penalty=penalty, tol=0.1)
    answer = exact(NOISY, 0.1, penalty)[0]
    assert rms(found.minimiser.image, answer) < 1e-5 < rms(found["auto"].image, answer)


@pytest.mark.parametrize("penalty", [tvr.TV(), SMOOTH], ids=str)
def test_the_minimiser_of_a_blurred_problem(penalty):
    psf = lopsided_psf((3, 3))
    found = tvr.compare(NOISY, ["admm"], 0.1, penalty=penalty, psf=psf, boundary="extend")
    answer = exact_deblurred(NOISY, psf, "extend", 0.1, penalty)[0]
    assert found["admm"].history["distance"][-1] == pytest.approx(
        rms(found["admm"].image, answer), abs=1e-5
    )


def test_automatic_choices_are_made_once_and_suit_every_solver():
    found = tvr.compare(NOISY, ["primal-dual", "semismooth-newton"], "discrepancy")
    first, second = (result.recipe for result in found.values())
    assert first.penalty.name == "huber"
    assert (first.weight, first.penalty) == (second.weight, second.penalty)


def test_labels_tell_the_settings_of_one_solver_apart():
    solvers = ["nonlinear-cg", NonlinearCG(restart=3)]
    found = tvr.compare(NOISY, solvers, 0.1, penalty=SMOOTH)
    assert list(found) == ["nonlinear-cg", "nonlinear-cg (restart=3)"]
    assert list(tvr.compare(NOISY, {"mine": solvers[1]}, 0.1, penalty=SMOOTH)) == ["mine"]


def test_channels_and_missing_pixels():
    data = np.stack([NOISY, 2 * NOISY])
    data[1, 3, 3] = np.nan
    with pytest.warns(tvr.RestoreWarning, match="NaN") as caught:
        found = tvr.compare(data, SOLVERS, 0.1, penalty=SMOOTH, axes="CYX")
    assert len(caught) == 1
    for part in found["fixed-point"].parts:
        assert part.history["distance"][-1] < 1e-5 < part.history["distance"][0]


def test_a_solver_that_stops_short_warns_by_name():
    with pytest.warns(tvr.RestoreWarning, match="fixed-point: .*max_iter=2"):
        tvr.compare(NOISY, ["fixed-point"], 0.1, penalty=SMOOTH, max_iter=2)


def test_cancelling_keeps_the_solvers_that_had_started():
    def stop(progress):
        return progress.iteration == 2 and progress.recipe.solver.name == "fixed-point"

    found = tvr.compare(NOISY, SOLVERS, 0.1, penalty=SMOOTH, callback=stop)
    assert [row["status"] for row in found.table()] == ["converged", "cancelled"]
    nothing = tvr.compare(NOISY, SOLVERS, 0.1, penalty=SMOOTH, callback=lambda _: True)
    assert (nothing, str(nothing)) == ({}, "")


def test_callbacks_are_off_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def dawdle(progress):
        now[0] += progress.image is not None

    found = tvr.compare(NOISY, ["fixed-point"], 0.1, penalty=SMOOTH, callback=dawdle)
    assert now[0] > 0
    assert found.table()[0]["seconds"] == 0


@pytest.mark.parametrize(
    ("solvers", "settings", "reason"),
    [
        ([], {}, "at least one"),
        (["newtn"], {}, "Did you mean 'newton'"),
        (["newton", "fixed-point"], {}, 'All of them take penalty="smoothed-tv"'),
        (["chambolle", "newton"], {}, "separate groups"),
        (["admm", "auto"], {}, "^The solver 'admm' .*psf"),
        (["auto"], {"solver": "auto"}, "no solver"),
        (["auto"], {"penality": "tv"}, "Did you mean 'penalty'"),
        (["auto"], {"reference": CLEAN[1:]}, "reference has shape"),
        (["auto"], {"callback": 3}, "callback"),
    ],
)
def test_refuses_what_cannot_be_compared(solvers, settings, reason):
    with pytest.raises(ValueError, match=reason):
        tvr.compare(NOISY, solvers, 0.1, **settings)


def test_refuses_an_image_beyond_memory():
    with pytest.raises(ValueError, match="Choose a part"):
        tvr.compare(np.broadcast_to(np.uint8(1), (10**6, 10**6)), ["auto"], 0.1)
