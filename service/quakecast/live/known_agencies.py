"""Agencies that a feed can name: their addresses, and defaults that fit how they publish."""

from quakecast.core.arrays import Json

_SERVICE = "https://{}/fdsnws/event/1"
AGENCIES: dict[str, tuple[str, Json]] = {
    # Outside the US it publishes after 20 minutes on average.
    "comcat": (_SERVICE.format("earthquake.usgs.gov"), {"lag_seconds": 3600}),
    "emsc": (_SERVICE.format("www.seismicportal.eu"), {"lag_seconds": 1800}),
    "geofon": (_SERVICE.format("geofon.gfz.de"), {"lag_seconds": 1800}),
    # An event is about 120 kB of QuakeML, and late ones come by `updatedafter`.
    "geonet": (_SERVICE.format("service.geonet.org.nz"), {"recheck_days": 3, "poll_seconds": 600}),
    "ingv": (_SERVICE.format("webservices.ingv.it"), {"lag_seconds": 3600}),
    "isc": (
        _SERVICE.format("www.isc.ac.uk"),
        {"lag_seconds": 180 * 86_400, "recheck_days": 90, "poll_seconds": 86_400},
    ),
    "ncedc": (_SERVICE.format("service.ncedc.org"), {}),
    "noa": (_SERVICE.format("eida.gein.noa.gr"), {"lag_seconds": 1800}),
    "scedc": (_SERVICE.format("service.scedc.caltech.edu"), {}),
    "sed": (_SERVICE.format("eida.ethz.ch"), {}),
}
NAMES = ", ".join(AGENCIES)


def resolve(url: str) -> tuple[str, Json]:
    """Return the address that a name or an address stands for, and that agency's defaults."""
    for name, (address, defaults) in AGENCIES.items():
        if url.lower() == name:
            return address, defaults
        if url.lower().partition("?")[0].split("/")[2:3] == address.split("/")[2:3]:
            return url, defaults
    return url, {}
