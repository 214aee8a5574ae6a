import sys

import pytest
from matplotlib.image import imread

from napari_tvrestore.cli import main


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_without_a_display_the_demo_writes_a_figure(monkeypatch, tmp_path, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert "no display" in capsys.readouterr().err
    picture = imread(tmp_path / "tvrestore-demo.png")[..., 0]
    before, after = picture[150:300, 100:250], picture[150:300, 680:830]
    assert after.std() < before.std() / 2
    assert after.mean() == pytest.approx(before.mean(), abs=0.05)


@pytest.mark.parametrize(("name", "cause"), [("a.docx", ".png"), ("absent/a.png", "folder")])
def test_a_place_where_no_figure_can_go_is_refused(tmp_path, capsys, name, cause):
    assert main(["demo", "-o", str(tmp_path / name)]) != 0
    assert cause in capsys.readouterr().err
