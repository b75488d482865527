"""POT's entropic functions, with its arguments, results, log keys and dtypes, on sknr's solver.

>>> import sknr.pot as ot
>>> M = ot.dist([[0], [1]], [[100], [101]])
>>> round(ot.sinkhorn2([], [], M, 0.01))
10000

NumPy arrays, PyTorch tensors and JAX arrays come back as such. POT itself is not needed.
"""

from . import bregman, gromov
from ._barycenter import barycenter
from ._dist import dist, unif
from ._result import LazyTensor, OTResult
from ._sinkhorn import sinkhorn, sinkhorn2, sinkhorn_unbalanced, sinkhorn_unbalanced2
from ._solve import solve, solve_sample
from ._solve_gromov import solve_gromov

__all__ = [
    "LazyTensor",
    "OTResult",
    "barycenter",
    "bregman",
    "dist",
    "gromov",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_gromov",
    "solve_sample",
    "unif",
]
