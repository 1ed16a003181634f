from contextlib import ExitStack

import pytest

from quakecast.api.app import create_app
from tests.support.inside import client_of, migrated_service


@pytest.fixture
def start(tmp_path):
    """Returns a client of a new service with some settings, which is its attribute `service`."""
    with ExitStack() as stack:

        def start(**settings):
            service = stack.enter_context(migrated_service(**{"data_dir": tmp_path} | settings))
            app = create_app(service)
            client = stack.enter_context(client_of(app))
            client.service, client.app = service, app
            return client

        yield start
