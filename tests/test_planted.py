"""The table of `make planted` keeps up with the source."""

from tests.planted import PLANTS


def test_each_old_text_occurs_exactly_once():
    assert [plant.name for plant in PLANTS if not plant.occurs_once()] == []
