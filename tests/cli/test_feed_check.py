import pytest
from typer.testing import CliRunner

from quakecast.cli.main import app
from quakecast.core.time import DAY_US, iso, now_us
from quakecast.live.fetching import FeedError
from tests.support.fdsn_service import fdsn_service


@pytest.mark.parametrize(
    ("options", "offered"),
    [
        ({"style": "comcat"}, "limit, orderby, updates, comcat"),
        ({"style": "geonet"}, "orderby, updates"),
        ({"style": "ingv"}, "limit, orderby, updates"),
        ({"style": "isc"}, "limit, orderby"),
        ({"style": "scedc"}, "no extra"),
    ],
)
def test_check_feed_reports_what_a_service_does(options, offered):
    with fdsn_service(**options) as agency:
        for number in range(5):
            agency.put(f"e{number}", iso(now_us() - (2 * number + 2) * DAY_US), 42, 144, 3 + number)
        run = CliRunner().invoke(app, ["check-feed", agency.url, "min_mag=4"])
    supports, read, compared = run.output.splitlines()
    assert (run.exit_code, supports) == (0, f"Supports: {offered}")
    assert read.startswith("Read 2 events") and compared.startswith("All 2 earthquakes")


def test_check_feed_fails_where_an_export_would_be_doubled():
    with fdsn_service(style="geofon", attributes='publicID="smi:odd/{}/event"') as agency:
        agency.put("e1", iso(now_us() - DAY_US), 42, 144, 5)
        with pytest.raises(FeedError, match="missed 1 event"):
            CliRunner().invoke(app, ["check-feed", agency.url], catch_exceptions=False)
