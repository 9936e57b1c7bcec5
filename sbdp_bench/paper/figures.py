"""Figures 1 and 2: each node's predicted bound, and the one found."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbdp_bench.report.document import Canvas
from sbdp_bench.report.plots import short_label


def predictions(observed: Mapping[str, Mapping[str, Any]], figure: Canvas) -> None:
    height = 1 + 1.1 * len(observed)
    figure.set_figheight(height)
    panels = figure.subplots(len(observed), squeeze=False)[:, 0]
    for axes, (variant, seen) in zip(panels, observed.items(), strict=True):
        bars, stride = np.array(seen.get("bars") or [[0, 0]], dtype=float), seen.get("stride", 1)
        edges = np.arange(len(bars) + 1) * stride
        actual = axes.stairs(bars[:, 1], edges, fill=True, color="#7A2800", linewidth=0)
        predicted = axes.stairs(bars[:, 0], edges, fill=True, color="#9CCFF0", linewidth=0)
        axes.set(xlim=(0, edges[-1]), ylim=(0, 1))
        axes.set_title(short_label(variant), loc="left", fontsize=9, pad=3)
        axes.set_yticks([0, 1], ["root bound", "optimum"])
    sampled = any(seen.get("stride", 1) > 1 for seen in observed.values())
    panels[-1].set_xlabel(f"node, in order of processing{' (evenly sampled)' if sampled else ''}")
    labels = ["predicted by strong branching", "gained when the node is processed"]
    figure.legend([predicted, actual], labels, loc="upper center", ncols=2, frameon=False)
    figure.subplots_adjust(top=1 - 0.5 / height, bottom=0.45 / height, hspace=0.65)
