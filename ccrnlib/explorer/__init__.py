"""The live view of notebooks/explore.ipynb: `controls` holds the widgets, `views` the outputs."""

from ccrnlib.explorer.controls import Explorer

__all__ = ["Explorer"]
