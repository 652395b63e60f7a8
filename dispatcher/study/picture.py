"""A study's results as one picture."""

import io

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from dispatcher.study.statistics import Results

_OURS, _OTHERS = "#1f6fb2", "#9aa5b1"


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def draw(results: Results, size: int, title: str) -> Figure:
    """A panel for each measure, and one for fleet sizes if there are several."""
    panels = len(results.measures) + (len(results.fleet_sizes) > 1)
    with matplotlib.rc_context(
        {"axes.spines.top": False, "axes.spines.right": False, "font.size": 10}
    ):
        figure = Figure(figsize=(2.9 * panels + 0.8, 3.3), layout="constrained")
        axes = figure.subplots(1, panels)
        for axis, (measure, label) in zip(axes, results.measures.items(), strict=False):
            means = [results.values(size, policy, measure).mean() for policy in results.policies]
            margins = [results.lead(size, policy, measure).margin for policy in results.policies]
            colours = [_OURS, *[_OTHERS] * (len(results.policies) - 1)]
            bars = axis.barh(results.policies, means, xerr=margins, color=colours, height=0.6)
            axis.bar_label(
                bars, [f"{mean:,.{0 if mean >= 100 else 1}f}" for mean in means], padding=3
            )
            # A label stands at the end of its whisker, and is dropped if that is off the axis.
            reach = float((means + np.nan_to_num(margins)).max())
            axis.set(title=label, xticks=[], xlim=(0, 1.3 * reach or 1))
            axis.tick_params(labelleft=axis is axes[0], length=0)
            axis.spines["bottom"].set_visible(False)
            axis.invert_yaxis()
        if panels > len(results.measures):
            sizes = results.fleet_sizes
            kwh = [results.values(n, "dispatcher", "weighted_kwh").mean() for n in sizes]
            axes[-1].plot(sizes, kwh, "o-", color=_OURS)
            axes[-1].yaxis.set_major_formatter("{x:,.0f}")
            axes[-1].set(
                title="Weighted kWh by fleet size",
                xticks=sizes,
                xlabel="MERs",
                ylim=(0, 1.1 * max(kwh) or 1),
            )
        figure.suptitle(title, parse_math=False, fontweight="bold")
        figure.supxlabel(
            "Means over the storms. Whiskers: "
            "95 % interval of the paired difference from the dispatcher.",
            fontsize=9,
        )
    return figure
