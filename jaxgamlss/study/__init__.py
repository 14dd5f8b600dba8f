"""The simulation study of Ahmad and Hussain (arXiv:2510.27365): counts with zeros and outliers."""

from jaxgamlss.study._run import Study, run
from jaxgamlss.study._scenarios import SCENARIOS, Scenario
from jaxgamlss.study._simulate import simulate

__all__ = ["SCENARIOS", "Scenario", "Study", "run", "simulate"]
