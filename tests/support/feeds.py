"""Setting a feed on a `Site`, and reading what it has brought."""

from quakecast.core.time import parse_time


def follow(site, agency, catalog=None, **settings):
    catalog = catalog or site.api.new_catalog()
    usual = {"url": agency.url, "start": site.at(-400), "region": site.region, "min_mag": 4.5}
    site.api.ok("PUT", f"/v1/catalogs/{catalog}/feed", json=usual | {"lag_seconds": 0} | settings)
    return catalog


def publish(site, agency, count=12, every_days=30.1):
    for number in range(1, count + 1):
        agency.put(f"e{number}", site.at(-every_days * number), 42, 144, 5.0)


def held(site, catalog):
    events = site.api.pages(f"/v1/catalogs/{catalog}/events", "events")
    mags = {event["id"].rpartition("/")[2]: event["mag"] for event in events}
    assert len(mags) == len(events), "an event is held under two ids"
    return mags


def feed(site, catalog):
    return site.api.read(f"/v1/catalogs/{catalog}/feed")


def covers_us(site, catalog):
    return parse_time(site.api.read(f"/v1/catalogs/{catalog}")["covers_until"])


def poll_later(site, **settings):
    site.wait(seconds=400)
    assert site.poll(**settings) == 1
