"""The same answers sooner. The algorithms and the plain form use nothing in this folder.

The compiled form::

    subproblems   the twins of the convex problems, built once for each size
    steps         gives one of them a point's data, solves it, and returns the next point
    compiled      a cvxpy problem, compiled once and refilled with numbers at each step

And for either form::

    skipping      leaves out the runs of the printed search that cannot win

Both hold only for the code as we ship it, and step aside once it is edited (../../edits.py).
"""
