import time

import pytest

from quakecast.core.time import DAY_US, decimal_year, now_us, year_start_us
from tests.support.site import opened_site

_REAL_NS = time.time_ns


@pytest.fixture(scope="session")
def sqlite_site(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("live")) as opened:
        yield opened


@pytest.fixture(scope="session")
def postgres_site(tmp_path_factory, postgres):
    with opened_site(tmp_path_factory.mktemp("live"), postgres) as opened:
        yield opened


@pytest.fixture
def site(request, monkeypatch):
    """Each test starts at 06:00 on a new 10 January, with no schedule or feed of another."""
    site = request.getfixturevalue(f"{getattr(request, 'param', 'sqlite')}_site")
    monkeypatch.setattr(time, "time_ns", lambda: _REAL_NS() + site.ahead_us * 1000)
    site.wait(days=9.25 + (year_start_us(int(decimal_year(now_us())) + 1) - now_us()) / DAY_US)
    yield site
    with site.database.write() as connection:
        for table in ("schedules", "feeds", "jobs"):
            connection.exec_driver_sql(f"DELETE FROM {table}")
