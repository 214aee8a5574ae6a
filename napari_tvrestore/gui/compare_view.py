"""The "Comparison" dock: the table of a comparison and, in one dimension, its signals."""

from typing import Any

import numpy as np
from magicgui.widgets import Container, Table
from qtpy.QtCore import Qt

from ..axes import Index, Layout
from ..comparison.table import Comparison, cells
from .convergence import ThemedCanvas
from .lifetime import unwrapped

NAME = "Comparison"
_BACKDROPS: list[dict[str, Any]] = [{"lw": 0.6, "alpha": 0.7}, {"ls": "--"}]  # data, reference


class ComparisonDock(Container):
    def __init__(self, viewer: Any) -> None:
        self.table, self.canvas = Table(), ThemedCanvas(viewer)
        super().__init__(widgets=[self.table], labels=False)
        self.margins = (4, 4, 4, 4)
        self.table.read_only = True
        self.table.native.verticalHeader().setDefaultSectionSize(20)
        self.native.layout().addWidget(self.canvas, 1)

    def present(self, comparison: Comparison, data: Any, layout: Layout) -> None:
        self._show_table(comparison)
        self.canvas.setVisible(len(layout.part_shape) == 1)
        if len(layout.part_shape) == 1:
            self._show_signals(comparison, data, layout.index(0, 0))

    def _show_table(self, comparison: Comparison) -> None:
        headings, *rows = cells(comparison.table())
        self.table.value = {
            "data": [row[1:] for row in rows],
            "index": [row[0] for row in rows],
            "columns": headings[1:],
        }
        native = self.table.native
        for row, result in enumerate(comparison.values()):
            for column in range(native.columnCount()):
                cell = native.item(row, column)
                cell.setToolTip(result.status.message)
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        native.resizeColumnsToContents()

    def _show_signals(self, comparison: Comparison, data: Any, index: Index) -> None:
        """Plot the first channel's results, each in the colour that its history has."""
        signals = {label: result.image for label, result in comparison.items()} | {"data": data}
        if comparison.reference is not None:
            signals["reference"] = comparison.reference
        curves, lines = self.canvas.curves, {k: np.asarray(v[index]) for k, v in signals.items()}
        curves.draw({label: (np.arange(len(y)), y) for label, y in lines.items()})
        for drawn in (curves.axes.get_lines(), curves.axes.get_legend().get_lines()):
            for line, style in zip(drawn[len(comparison) :], _BACKDROPS, strict=False):
                line.set(color="grey", zorder=1, **style)
        curves.axes.set(xlabel="pixel along the line", ylabel="intensity")
        self.canvas.refresh()


def comparison_dock(viewer: Any) -> ComparisonDock:
    """The viewer's dock, opened if it is not there."""
    window = unwrapped(viewer).window
    dock = window.dock_widgets.get(NAME)
    if not isinstance(dock, ComparisonDock):
        dock = ComparisonDock(viewer)
        window.add_dock_widget(dock, name=NAME, area="bottom")
    return dock
