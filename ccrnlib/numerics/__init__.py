"""Mathematics that knows nothing of the paper.

linalg      small complex matrices
sdp         a solver for small semidefinite programs
memo        reuse of a result when the same arrays come again
compiling   compilation with numba, and its cache on disk

The folders above this one import its main names from here.
"""

from ccrnlib.numerics.compiling import jit, jit_in_place
from ccrnlib.numerics.linalg import adjoint, basis_along, column, power, square_root, unit, whiten
from ccrnlib.numerics.memo import remembered
from ccrnlib.numerics.sdp import solve_sdp, trace
