"""The live view of notebooks/explore.ipynb: `controls` holds the widgets, `views` the outputs."""

from ccrnlib.figures.explorer.controls import Explorer

__all__ = ["Explorer"]
