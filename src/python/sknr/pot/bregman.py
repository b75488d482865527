"""The functions that POT has in `ot.bregman`."""

from ._barycenter import (
    barycenter,
    barycenter_debiased,
    convolutional_barycenter2d,
    convolutional_barycenter2d_debiased,
)
from ._sinkhorn import sinkhorn, sinkhorn2

__all__ = [
    "barycenter",
    "barycenter_debiased",
    "convolutional_barycenter2d",
    "convolutional_barycenter2d_debiased",
    "sinkhorn",
    "sinkhorn2",
]
