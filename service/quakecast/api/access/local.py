"""What keeps web pages out of a service that has no keys.

A page on any site can make its visitor's browser send requests to loopback. The browser names
that site in Origin; and if the site's own name is made to resolve to loopback, in Host.
"""

import ipaddress
import re
from functools import lru_cache

from quakecast.api.access.refusal import Refusal
from quakecast.core.errors import quoted

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d*)?")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(host: str) -> bool:
    """Return whether a name or an address can only mean this machine."""
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


@lru_cache(maxsize=64)
def is_network_address(host: str) -> bool:
    """Return whether a socket's own address can be reached from other machines."""
    return _address(host) is not None and not is_loopback(host)


@lru_cache(maxsize=64)
def is_own_host(header: bytes, server: str, allowed: tuple[str, ...]) -> bool:
    """Return whether a Host header names this machine. Any port will do, as a tunnel changes it."""
    match = _HOST.fullmatch(header.decode("latin-1").lower())
    name = match and (match[1] or match[2])
    return bool(name and (is_loopback(name) or name == server or name in allowed))


def check_local(headers: dict[bytes, bytes], server: str, allowed: tuple[str, ...]) -> None:
    """Refuse a request that another site's page may have sent."""
    # Browsers always send Host, so a request with none is from a program.
    host, origin = headers.get(b"host", b"localhost"), headers.get(b"origin")
    if not is_own_host(host, server, allowed):
        raise Refusal(
            403,
            f"a service with no API key does not answer to Host {quoted(host.decode('latin-1'))}; "
            "call it as localhost, add the name to QUAKECAST_ALLOWED_HOSTS, or make a key with "
            "`quakecast keys create`",
        )
    if origin is not None and origin.lower().partition(b"://")[2] != host.lower():
        raise Refusal(
            403,
            "a service with no API key takes no request from another site's page (Origin "
            f"{quoted(origin.decode('latin-1'))}); use its own page or a program",
        )
