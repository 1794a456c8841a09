"""Mathematics that knows nothing of the paper.

linalg      small complex matrices
sdp         a solver for small semidefinite programs
memo        reuse of a result when the same arrays come again
jit         compilation with numba, and its cache on disk
"""
