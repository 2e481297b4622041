"""The book's figures. They need Matplotlib, which the extra ``lsir[plots]`` installs."""

from .conditions import condition_map
from .curves import convergence_curves
from .maps import Panel, grid_maps, sweep_maps
from .style import METHODS, use_style
from .tree import decision_tree

__all__ = [
    "METHODS",
    "Panel",
    "condition_map",
    "convergence_curves",
    "decision_tree",
    "grid_maps",
    "sweep_maps",
    "use_style",
]
