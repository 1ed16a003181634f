import pytest

from quakecast.client import Client


@pytest.fixture
def client(address):
    with Client(address, api_key="") as client:
        yield client
