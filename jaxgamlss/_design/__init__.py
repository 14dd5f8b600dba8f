"""From formulas and a table to arrays, and the same recipe on new rows."""

from jaxgamlss._design.building import build
from jaxgamlss._design.design import Arrays, Design
from jaxgamlss._design.formula import sides
from jaxgamlss._design.predictor import Predictor
from jaxgamlss._design.sample import Sample
from jaxgamlss._design.tables import as_table

__all__ = ["Arrays", "Design", "Predictor", "Sample", "as_table", "build", "sides"]
