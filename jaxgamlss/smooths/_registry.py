"""The bases by their names in mgcv."""

from collections.abc import Callable

from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._cubic import cubic, cyclic_cubic
from jaxgamlss.smooths._pspline import cyclic_pspline, pspline
from jaxgamlss.smooths._random import random_effect
from jaxgamlss.smooths._shrinkage import shrinking_cubic, shrinking_thin_plate
from jaxgamlss.smooths._thin_plate import thin_plate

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
