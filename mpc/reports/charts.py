"""This module draws charts as SVG. It imports matplotlib only when the first one is drawn."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b")
MARKERS = "os^Dv<>P"
DASHES = ("--", ":", "-.")
MOST_TICKS = 8  # up to this many values of x get a tick each

Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Plot:
    """A chart of points or lines.

    ``series`` are the measurements. Each of ``bounds`` is a curve to compare them with, or a number that is drawn as a
    horizontal line.
    """

    title: str
    x_label: str
    y_label: str
    series: Mapping[str, Points]
    bounds: Mapping[str, Points | float] = field(default_factory=dict)
    log: Literal["", "x", "y", "xy"] = ""
    joined: bool = True
    from_zero: bool = True

    def draw(self, axes: "Axes") -> None:
        """Put the plot on some axes."""
        colours = zip(COLOURS * len(self.series), MARKERS * len(self.series), strict=True)
        for (name, points), (colour, marker) in zip(self.series.items(), colours, strict=False):
            line = "-" if self.joined else ""
            axes.plot(*zip(*points, strict=True), label=name, color=colour, marker=marker, markersize=4, linestyle=line)
        for at, (name, bound) in enumerate(self.bounds.items()):
            dashes = DASHES[at % len(DASHES)]
            if isinstance(bound, Sequence):
                axes.plot(*zip(*bound, strict=True), label=name, color="#444", linestyle=dashes, marker="_")
            else:
                axes.axhline(bound, label=name, color="#444", linestyle=dashes)
        axes.set(xlabel=self.x_label, ylabel=self.y_label)
        self._scale(axes)
        if len(self.series) + len(self.bounds) > 1:
            axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, columnspacing=1)

    def _scale(self, axes: "Axes") -> None:
        """Set the scales, the ticks and the grid of both axes."""
        from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            if name in self.log:
                axes.set(**{f"{name}scale": "log"})
                low, high = axis.get_view_interval()
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
                axis.set_minor_formatter(NullFormatter())
            else:
                axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(_tick)
        values = sorted({x for points in self.series.values() for x, _ in points})
        if self.joined and 0 < len(values) <= MOST_TICKS:
            axes.set_xticks(values)
        if self.from_zero and "y" not in self.log:
            axes.set_ylim(0, max(1, 1.08 * axes.dataLim.ymax))
        axes.grid(color="#e8e8e8")


@dataclass(frozen=True)
class Bars:
    """A chart with one horizontal bar for each named amount."""

    title: str
    unit: str
    amounts: Mapping[str, float]

    def draw(self, axes: "Axes") -> None:
        """Put the bars on some axes."""
        amounts = list(self.amounts.values())
        bars = axes.barh(list(self.amounts), amounts, color=COLOURS[0], height=0.6)
        axes.bar_label(bars, [f"{amount:,.0f}" for amount in amounts], padding=4)
        axes.set(xlabel=self.unit, xlim=(0, 1.25 * max([1, *amounts])), xticks=[])
        axes.invert_yaxis()


Chart = Plot | Bars


def as_svg(chart: Chart) -> str:
    """Draw a chart as one ``svg`` element, whose text stays text. The same chart always gives the same bytes."""
    from matplotlib import style
    from matplotlib.figure import Figure

    settings = {"svg.fonttype": "none", "svg.hashsalt": chart.title, "text.parse_math": False, "font.size": 9}
    with style.context(["default", settings]):
        figure, out = Figure(figsize=(5.4, 3.6), layout="constrained"), io.StringIO()
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(chart.title, loc="left", fontweight="bold")
        chart.draw(axes)
        figure.savefig(out, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    text = out.getvalue()
    return text[text.index("<svg") :]


def _tick(value: float, place: float) -> str:
    return f"{value:,.10g}" if value < 1e10 else f"{value:.2g}"
