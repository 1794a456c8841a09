"""The same answers sooner. The algorithms and the plain form use nothing in this folder.

The compiled form::

    subproblems   the twins of the convex problems, built once for each size
    scaling       their data at one point
    steps         solves one of them, and returns the next point
    compiled      a cvxpy problem, compiled once and refilled with numbers at each step

Shorter searches, for either form::

    skipping      the printed search, without the runs that cannot win
    pruned        a search of our own, the method "sca"
"""
