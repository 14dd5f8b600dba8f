"""`cs` and `ts`: `cr` and `tp` with a weak penalty on the null space, so that they can vanish."""

import numpy as np

from jaxgamlss.smooths._bases.cubic import cubic
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._bases.thin_plate import thin_plate
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._low_rank import KNOT_OPTIONS


@declare("cs")
def shrinking_cubic(request: Request) -> Basis:
    return _shrinking(cubic(request))


@declare("ts", xt=KNOT_OPTIONS)
def shrinking_thin_plate(request: Request) -> Basis:
    return _shrinking(thin_plate(request))


def _shrinking(basis: Basis) -> Basis:
    """The null space gets a tenth of the penalty's least positive eigenvalue."""
    assert basis.root is not None
    _, singular, axes = np.linalg.svd(basis.root)
    null = singular[basis.rank - 1] * np.sqrt(0.1) * axes[basis.rank :]
    return basis._replace(root=np.vstack([basis.root, null]), rank=len(axes))
