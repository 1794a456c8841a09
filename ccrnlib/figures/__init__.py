"""From a sweep's Dataset to figures, tables and verdicts. The notebooks are written in these names.

labels      what a field, a result or a scheme is called
statistics  means over draws, paired gaps, and their intervals
style       the look of every figure, kept apart from the user's own settings
plots       curves, gaps and boxes
diagram     a map of the nodes
tables      means as a table, and as CSV
claims      a claim of the paper, and its verdict
verdicts    each claim's two verdicts, for the record and for the reader
parameters  a notebook's parameters, checked
experiment  one notebook's run
"""

from ccrnlib.figures.diagram import ENERGY, PRIMARY, SECONDARY, draw_nodes
from ccrnlib.figures.experiment import Experiment
from ccrnlib.figures.plots import boxes, curves, gaps
from ccrnlib.figures.statistics import percent_below
from ccrnlib.figures.style import canvas, house_style, styles
from ccrnlib.figures.tables import summary, table
from ccrnlib.paper.criteria import NEGLIGIBLE, PRECISION, Claim, Measure, judge, shortfall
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
