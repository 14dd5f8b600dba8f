"""A thin plate spline without its polynomials, as `m=c(2, 0)` asks: what it adds to a line."""

from dataclasses import replace

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._bases.thin_plate import KNOT_OPTIONS, thin_plate
from jaxgamlss.smooths._basis import Basis, Request


@declare("bends", xt=KNOT_OPTIONS, is_listed=False)
def bends(request: Request) -> Basis:
    """Each function has its mean taken off, so the term needs no constraint."""
    basis = thin_plate(replace(request, m=request.m[:1]))
    assert basis.root is not None
    mean, rank = basis.functions.survey(request.points.x, request.points.shares)[0], basis.rank
    kept = np.eye(len(mean), rank)
    kept[rank] = -mean[:rank] / mean[rank]  # the constant is the first of the polynomials
    return Basis(basis.functions.times(kept), basis.root @ kept, rank, centred=False)
