"""The bases by their names in mgcv."""

from collections.abc import Callable

from jaxgamlss.smooths._bases.cubic import cubic, cyclic_cubic
from jaxgamlss.smooths._bases.pspline import cyclic_pspline, pspline
from jaxgamlss.smooths._bases.random import random_effect
from jaxgamlss.smooths._bases.shrinkage import shrinking_cubic, shrinking_thin_plate
from jaxgamlss.smooths._bases.thin_plate import thin_plate
from jaxgamlss.smooths._basis import Basis, Request

BASES: dict[str, Callable[[Request], Basis]] = {
    "tp": thin_plate,
    "ts": shrinking_thin_plate,
    "cr": cubic,
    "cs": shrinking_cubic,
    "cc": cyclic_cubic,
    "ps": pspline,
    "cp": cyclic_pspline,
    "re": random_effect,
}
CYCLIC = ("cc", "cp")
