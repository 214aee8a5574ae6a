import io

import numpy as np
import pytest

from napari_tvrestore import plots


def run_of(length):
    return {"iteration": np.arange(length + 1), "gap": 0.99 ** np.arange(length + 1)}


@pytest.fixture
def curves():
    return plots.Curves(plots.new_figure().add_subplot())


def test_a_short_run_stays_visible_beside_a_long_one(curves):
    curves.draw_histories({"short": run_of(8), "long": run_of(5000)}, "gap")
    to_axes = curves.axes.transData + curves.axes.transAxes.inverted()
    assert 0.2 < to_axes.transform((8, 1))[0] < to_axes.transform((5000, 1))[0] < 1
    curves.draw_histories({"short": run_of(8), "long": run_of(50)}, "gap")
    assert curves.axes.get_xscale() == "linear"
    assert 50 <= curves.axes.get_xlim()[1] < 60


@pytest.mark.parametrize("gap", [[], [0.0], [np.nan, np.inf], [1.0, 0.0], [-1.0, -2.0]])
@pytest.mark.filterwarnings("error")
def test_histories_with_nothing_for_a_log_axis_are_drawn_quietly(curves, gap):
    curves.draw_histories({"a": {"iteration": range(len(gap)), "gap": gap}}, "gap")
    curves.axes.figure.savefig(io.BytesIO())
    assert curves.axes.get_yscale() == ("log" if 1.0 in gap else "linear")


def test_labels_stay_text(curves):
    labels = [r"$\nonsense$", "_hidden"]
    curves.draw_histories(dict.fromkeys(labels, run_of(3)), "gap")
    curves.axes.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in curves.axes.get_legend().get_texts()] == labels
