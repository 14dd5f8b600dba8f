"""The file of a saved model: its container, its schema and its migrations.

Every name, dtype and shape in a file is spelled out in this folder, so that no change elsewhere
can alter the format. What is read is not trusted.
"""

from jaxgamlss._saving.model import Saved, read_model, write_model

__all__ = ["Saved", "read_model", "write_model"]
