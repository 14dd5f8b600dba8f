"""Random intercepts and slopes: `re`."""

from math import prod

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._functions import Indicators


@declare("re", takes_factors=True, is_random=True)
def random_effect(request: Request) -> Basis:
    levels = [variable.levels for variable in request.variables]
    size = prod(max(count, 1) for count in levels)
    check_dimension(request.label, size)
    if not any(levels) and (request.points.x % 1 == 0).all():
        request.notes.append(
            f"{request.label} is a single random slope, because {request.names} holds numbers. "
            f"For an effect of each group, write factor({request.variables[0].name})."
        )
    return Basis(Indicators(np.array(levels)), None, size, centred=False, plain=True)
