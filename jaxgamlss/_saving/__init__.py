"""The file of a saved model."""

from jaxgamlss._saving import archive, keys

__all__ = ["archive", "keys"]
