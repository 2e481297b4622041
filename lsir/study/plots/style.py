"""One look for all figures: the width of a page, and Okabe and Ito's colour-blind-safe colours."""

from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]

#: The label, colour and marker of each method, as keywords for ``Axes.plot``.
METHODS: dict[str, dict[str, Any]] = {
    "ls": {"label": "LS", "color": COLOURS[1], "marker": "o"},
    "seminormal": {"label": "semi-normal", "color": COLOURS[2], "marker": "s"},
    "augmented": {"label": "augmented", "color": COLOURS[0], "marker": "^"},
    "combined": {"label": "combined", "color": COLOURS[3], "marker": "D"},
}

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.2, 3.4),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",  # opaque, so that figures stay legible in a dark theme
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "font.size": 10,
    "legend.frameon": False,
    "lines.markersize": 4.5,
}


def use_style() -> None:
    """Give all later Matplotlib figures the book's look."""
    plt.switch_backend(plt.get_backend())  # loading a notebook's backend resets some settings
    plt.rcParams.update(STYLE)
