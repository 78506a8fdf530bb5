"""The kind of figure that shows the distribution of each estimator's errors as a box plot.

The summaries give the median error as the variable ``error``, with the 5 % and 95 % quantiles as
its interval. So the usual marker and error bar are already the median and the whiskers, and this
module adds only the box between the quartiles.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from efsbp._numerics.arrays import Floats
from pipeline.present.figures.chart import Chart, Curve, Panel
from pipeline.present.figures.palette import COLOURS
from pipeline.sweep.measures import BOXES


@dataclass(frozen=True, kw_only=True)
class _BoxCurve(Curve):
    quartiles: tuple[Floats, Floats]


class Boxes(Chart):
    always_categorical = True

    @staticmethod
    def extend_curve(curve: Curve, cells: xr.Dataset, index: Any) -> Curve:
        if curve.values.name != BOXES:  # an overlay of the values printed in the paper
            return curve
        first, third = (cells[f"{BOXES}_q{i}"].values[index] for i in (1, 3))
        return _BoxCurve(**vars(replace(curve, baseline=0.0)), quartiles=(first, third))

    def interval_note(self) -> str:
        return "Boxes span the quartiles, with the median; whiskers reach from 5 % to 95 %."

    def draw_behind(self, axes: Axes, panel: Panel, curve: Curve, x: Floats) -> None:
        if isinstance(curve, _BoxCurve):
            first, third = map(panel.heights, curve.quartiles)
            colour = COLOURS[curve.colour]
            width, fill = 0.56 / self.slots, 0.3 * np.array(to_rgb(colour)) + 0.7
            bars = axes.bar(x, third - first, width, first, fc=fill, ec=colour, lw=0.8, zorder=2)
            for bar in bars:
                bar.sticky_edges.y.clear()  # Or the y axis could end exactly at a box's bottom.
            axes.hlines(panel.heights(curve.values.low), x - width / 2, x + width / 2, color=colour)
