"""From a sweep's Dataset to figures, tables and verdicts. The notebooks are written in these names.

plots       curves, gaps and boxes. `panels` draws their lines, and `captions` explains them
tables      means as a table and as CSV, and how a sweep's solves ended. `latex` typesets a table
statistics  means over draws, paired gaps, and their intervals
style       the look (with style.mplstyle) and the size of every figure, and saving it
labels      what a field, a result or a scheme is called
diagram     a map of the nodes
explorer    sliders over a scenario
experiment  one notebook's run, with its `parameters`, `results` and `verdicts`
"""

from ccrnlib.figures.diagram import ENERGY, PRIMARY, SECONDARY, draw_nodes
from ccrnlib.figures.experiment import Experiment
from ccrnlib.figures.plots import boxes, curves, gaps
from ccrnlib.figures.statistics import percent_below
from ccrnlib.figures.style import canvas, house_style, styles
from ccrnlib.figures.tables import summary, table
from ccrnlib.paper.criteria import NEGLIGIBLE, PRECISION, Claim, Measure, judge, shortfall
from ccrnlib.published.choices import alternatives_tried
from ccrnlib.spelling import pick, values

__all__ = [
    "ENERGY",
    "NEGLIGIBLE",
    "PRECISION",
    "PRIMARY",
    "SECONDARY",
    "Claim",
    "Experiment",
    "Measure",
    "alternatives_tried",
    "boxes",
    "canvas",
    "curves",
    "draw_nodes",
    "gaps",
    "house_style",
    "judge",
    "percent_below",
    "pick",
    "shortfall",
    "styles",
    "summary",
    "table",
    "values",
]
