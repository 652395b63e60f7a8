"""A timeline as an SVG file, for a document or a slide."""

import io
import warnings
from datetime import tzinfo
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dispatcher.console.timeline import Bar, Timeline
from dispatcher.times import after, clock_face

Looks = dict[str, tuple[str, str, str]]  # kind: name, fill, and a hatch that shows in grey
_MER_LOOKS = {
    "go": ("Travel", "#f3d9a4", "////"),
    "serve": ("Serve", "#8fc1f0", ""),
    "charge": ("Charge", "#b9e2c8", "...."),
    "standby": ("Stand by", "#f4f4f2", ""),
}
_ISLAND_LOOKS = {
    "dark": ("Dark", "#f2b8ad", "xxx"),
    "part": ("Served in part", "#cfe3f7", "\\\\\\\\"),
    "served": ("Served by a MER", "#8fc1f0", ""),
    "fed": ("Fed by the grid", "#f4f4f2", ""),
}
_TIE_LOOK = {"tie": ("Fed through a tie", "#bfe6e2", "---")}
_SWITCH_LOOKS = {"closed": ("Closed", "#c9cdd2", ""), "open": ("Open", "#ffffff", "..")}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text
    "text.parse_math": False,  # a name with dollar signs in it is not a formula
    "svg.hashsalt": "",  # the same plan gives the same file
    "font.size": 9,
    "hatch.linewidth": 0.5,
}
_EDGE, _INK, _ROW_IN = "#9aa0a6", "#1d232a", 0.42
_CHARS_ACROSS = 120  # of a label, over the whole window


def plot(timeline: Timeline, title: str, zone: tzinfo) -> str:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's fonts draw it
        rows = [max(len(timeline.mers), 1), max(len(timeline.islands), 1)]
        rows += [len(timeline.switches)] if timeline.switches else []
        figure = Figure((10, 0.75 * len(rows) + _ROW_IN * sum(rows)), layout="constrained")
        fleet, islands, *below = figure.subplots(len(rows), sharex=True, height_ratios=rows)
        figure.suptitle(_printable(title), x=0.01, ha="left", fontweight="bold")

        mers = [(row.name, row.bars) for row in timeline.mers]
        _rows(fleet, "(a) MERs", mers, _MER_LOOKS, timeline.spans)
        for number, row in enumerate(timeline.mers):
            if row.energy_kwh and row.capacity_kwh:
                heights = [number + 0.4 - 0.8 * kwh / row.capacity_kwh for kwh in row.energy_kwh]
                fleet.plot(heights, color=_INK, linewidth=1, label="Energy left")
        dark = [(f"{row.name} ({row.load_kw:,.0f} kW)", row.bars) for row in timeline.islands]
        more = f", without the {timeline.smaller_islands} smallest" * bool(timeline.smaller_islands)
        switching = timeline.switches is not None
        looks = _ISLAND_LOOKS | _TIE_LOOK if switching else _ISLAND_LOOKS
        _rows(islands, f"(b) Islands{more}", dark, looks, timeline.spans * switching)
        _legend(fleet, _MER_LOOKS)
        _legend(islands, looks)
        for axes in below:
            moved = [(row.name, row.bars) for row in timeline.switches or ()]
            _rows(axes, "(c) Switches", moved, _SWITCH_LOOKS, timeline.spans)
            _legend(axes, _SWITCH_LOOKS)

        islands.set_xlim(0, timeline.spans)
        islands.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 3, 6, 10]))
        islands.xaxis.set_major_formatter(
            lambda span, _: clock_face(after(timeline.time, span * timeline.span_min), zone)
        )
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def _rows(
    axes: Axes, title: str, rows: list[tuple[str, list[Bar]]], looks: Looks, labelled_spans: int
) -> None:
    for number, (_, bars) in enumerate(rows):
        for bar in bars:
            width, (_, fill, hatch) = bar.end - bar.start, looks[bar.kind]
            axes.barh(number, width, 0.8, bar.start, color=fill, hatch=hatch, ec=_EDGE, lw=0.5)
            if labelled_spans and len(bar.label) + 1 <= _CHARS_ACROSS * width / labelled_spans:
                box = {"facecolor": fill, "linewidth": 0, "pad": 1}
                middle, label = bar.start + width / 2, _printable(bar.label)
                axes.text(middle, number, label, ha="center", va="center", size=8, bbox=box)
    axes.set_title(title, loc="left", size=9)
    axes.set_yticks(range(len(rows)), [_printable(name) for name, _ in rows])
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _legend(axes: Axes, looks: Looks) -> None:
    keys = [Patch(fc=fill, ec=_EDGE, hatch=h, label=name) for name, fill, h in looks.values()]
    axes.legend(
        handles=[*keys, *axes.lines[:1]],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=5,
        frameon=False,
        borderaxespad=0,
    )


def _printable(text: str) -> str:
    """XML has no way to hold a control character. A very long name would leave no room to draw."""
    shown = "".join(char if char.isprintable() else "\ufffd" for char in text)
    return shown if len(shown) <= 70 else f"{shown[:69]}…"
