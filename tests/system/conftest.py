"""What the page's tests share."""

from contextlib import ExitStack

import pytest

from tests.conftest import BACKENDS
from tests.support.browser import DESKTOP, chromium, served, watched_page


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    with ExitStack() as stack:

        def visit(site, view="", size=DESKTOP):
            page = stack.enter_context(watched_page(browser, str(site.base_url), size))
            page.goto(f"/#/{view}")
            return page

        yield visit


@pytest.fixture
def empty(tmp_path):
    with served(data_dir=tmp_path) as site:
        yield site


@pytest.fixture(scope="module", params=BACKENDS)
def either(request, tmp_path_factory):
    """A service on each kind of store, which a module's tests share under fresh names."""
    store = {"data_dir": tmp_path_factory.mktemp("store")}
    if request.param == "postgres":
        store["database_url"] = request.getfixturevalue("postgres").new_database()
    with served(**store) as site:
        yield site
