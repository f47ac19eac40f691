import pytest

from tests.service import shared_service


@pytest.fixture
def service():
    return shared_service()
