from contextlib import ExitStack

import pytest

from quakecast.api.app import create_app
from tests.support.inside import client_of, migrated_service


@pytest.fixture
def start(tmp_path):
    """Returns a client of a new service with some settings, which is its attribute `service`."""
    with ExitStack() as stack:

        def start(**settings):
            usual = {"data_dir": tmp_path, "stream_seconds": 0.01}
            service = stack.enter_context(migrated_service(**usual | settings))
            app = create_app(service)
            client = stack.enter_context(client_of(app))
            client.service, client.app = service, app
            return client

        yield start
