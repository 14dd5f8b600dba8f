"""P-splines that keep a shape, under scam's names.

A spline on even knots rises if its coefficients do, and is convex if their second differences are
not negative (de Boor 1978). Beyond the data it is straight, so the shape holds there too.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxgamlss.smooths._bases.pspline import orders, pspline
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request

_SIGNS = {  # of the slope and of the curvature
    "mpi": (1, 0),
    "mpd": (-1, 0),
    "cx": (0, 1),
    "cv": (0, -1),
    "micx": (1, 1),
    "micv": (1, -1),
    "mdcx": (-1, 1),
    "mdcv": (-1, -1),
}


def with_shape(basis: Basis, slope: int = 0, curvature: int = 0) -> Basis:
    """For a basis of B-splines."""
    identity = np.eye(basis.functions.size)
    rises = slope * np.diff(identity, axis=0)
    if not curvature:
        return basis._replace(shape=rises)
    flattest = [rises[0 if slope == curvature else -1]] if slope else []
    return basis._replace(shape=np.vstack([curvature * np.diff(identity, 2, axis=0), *flattest]))


def _shaped(slope: int, curvature: int, request: Request) -> Basis:
    if request.knots is not None and len(request.knots) > 2:
        raise request.error("a smooth with a shape spaces its knots evenly. Give only their ends.")
    # With scam's k=10, a steep rise is fitted worse than by a free smooth, which can overshoot.
    default, degree = min(max(len(request.points.x) // 4, 10), 20), orders(request)[0]
    return with_shape(pspline(replace(request, m=(degree - 1, 2)), default), slope, curvature)


for _name, _signs in _SIGNS.items():
    declare(_name, orders=1, is_margin=False)(partial(_shaped, *_signs))
