import pytest

from tests.support.site import opened_site


@pytest.fixture(params=["sqlite", "postgres"])
def stepped(request, tmp_path):
    """A service whose worker takes a task only when told to, so that no test races a job."""
    postgres = request.getfixturevalue("postgres") if request.param == "postgres" else None
    with opened_site(tmp_path, postgres) as site:
        yield site
