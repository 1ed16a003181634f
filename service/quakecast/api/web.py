"""The map page and its files."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from quakecast.api.common import ServiceDep

_FOLDER = Path(__file__).parents[1] / "web"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self'{tiles}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def _headers(basemap_origin: str | None = None) -> dict[str, str]:
    # Leaflet stops a tile from loading by giving it an empty data: image.
    tiles = f" data: {basemap_origin}" if basemap_origin else ""
    return {
        "Content-Security-Policy": _POLICY.format(tiles=tiles),
        "X-Content-Type-Options": "nosniff",
        # A browser must not mix the modules of two releases.
        "Cache-Control": "no-cache",
    }


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_headers())
        return response


async def _page(service: ServiceDep) -> Response:
    return FileResponse(_FOLDER / "index.html", headers=_headers(service.settings.basemap_origin()))


def install(app: FastAPI) -> None:
    """Serve the page at the root. It holds no data, so it needs no key."""
    # Some systems' tables call this plain text, which browsers refuse as a module.
    mimetypes.add_type("text/javascript", ".js")
    app.add_api_route("/", _page, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/static", _Files(directory=_FOLDER), name="static")
