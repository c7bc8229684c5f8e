import pytest

from tests.streets import A, B


@pytest.fixture
def ring(streets):
    """Seven km from A to B, for all, beside whatever joins them directly."""
    streets.way(A, (0, 3000), (1000, 3000), B)
    return streets
