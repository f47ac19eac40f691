import pytest

from restora_client import Client
from tests.workbench.fixtures import psf, service  # noqa: F401


@pytest.fixture
def client(service):  # noqa: F811
    with Client(service.url) as client:
        yield client
