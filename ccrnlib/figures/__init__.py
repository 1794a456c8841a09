"""From a sweep's Dataset to a figure, a CSV and verdicts. The notebooks are written in these.

tables        means with their intervals, as text and CSV
plots         the shared style, and rate curves
diagram       a map of the nodes
claims        a claim, and its verdict
method_check  whether SCA would explain a failed claim
experiment    one notebook's parameters and outputs
"""

from ccrnlib.figures.claims import NEGLIGIBLE, Claim, shortfall
from ccrnlib.figures.experiment import Experiment
from ccrnlib.figures.plots import canvas, curves

__all__ = ["NEGLIGIBLE", "Claim", "Experiment", "canvas", "curves", "shortfall"]
