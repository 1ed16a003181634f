"""The agencies that a feed can name."""

from urllib.parse import urlsplit

from fastapi import APIRouter, Response
from pydantic import Field

from quakecast.api.common import json_response
from quakecast.api.schemas import Answer
from quakecast.live.known_agencies import AGENCIES

router = APIRouter(prefix="/agencies", tags=["unattended"])


class Agency(Answer):
    name: str = Field(description="Give this as a feed's `url`.", examples=["ingv"])
    host: str


class Agencies(Answer):
    agencies: list[Agency]


@router.get("", response_model=Agencies)
def list_agencies() -> Response:
    """List the agencies that a feed can follow by name."""
    found = [{"name": name, "host": urlsplit(url).hostname} for name, (url, _) in AGENCIES.items()]
    return json_response({"agencies": found})
