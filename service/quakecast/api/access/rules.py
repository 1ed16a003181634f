"""What each route asks of a request. A route that says nothing needs a key."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_origin

from fastapi import FastAPI
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount

from quakecast.core.arrays import Json
from quakecast.store.keys import SCOPES

OPEN = "open"
READING = ("GET", "HEAD", "OPTIONS")
_METHODS = (*READING, "POST", "PUT", "PATCH", "DELETE")
# The probes, and the pages with their files. None of them holds anything from the store.
_OPEN_PATHS = re.compile(
    r"/|/v1/health|/v1/ready|/docs|/openapi\.json|/static(-offline-docs)?(/.*)?"
)
_SCHEMES = {
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "description": "A key from `quakecast keys create`. An operation's x-scope is the least "
        "scope that it needs: read, write or admin. With public reading on, read needs no key.",
    },
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "The same."},
}


@dataclass(frozen=True)
class Rule:
    """A route's scope, whether it streams a file, and the parameters that may be repeated."""

    scope: str
    takes_file: bool = False
    list_parameters: frozenset[str] = frozenset()


def scope_of(method: str, path: str, extra: Json) -> str:
    """Return the scope of a route, given its declared path and its `openapi_extra`."""
    usual = "write" if method not in READING else OPEN if _OPEN_PATHS.fullmatch(path) else "read"
    scope: str = extra.get("x-scope", usual)
    if scope not in (OPEN, *SCOPES):
        raise ValueError(f"{method} {path} has the unknown x-scope {scope!r}")
    return scope


class Rules:
    """Finds a request's route as the router will, but before anything of the route has run."""

    def __init__(self, app: FastAPI) -> None:
        self._tables: dict[str, tuple[re.Pattern[str], dict[str | None, Rule]]] = {}
        for method in _METHODS:
            routes = list(_routes(app, method))
            # One pattern for all, in the router's order: the first that matches wins in both.
            either = "|".join(f"(?P<r{n}>{pattern})" for n, (pattern, _) in enumerate(routes))
            rules: dict[str | None, Rule] = {f"r{n}": rule for n, (_, rule) in enumerate(routes)}
            self._tables[method] = re.compile(either or "(?!)"), rules

    def find(self, method: str, path: str) -> Rule | None:
        """Return the rule of the route that will get a request, if any will."""
        if method not in self._tables:
            return None
        pattern, rules = self._tables[method]
        match = pattern.match(path)
        return rules[match.lastgroup] if match else None


def _routes(app: FastAPI, method: str) -> Iterator[tuple[str, Rule]]:
    for route in iter_route_contexts(app.routes):
        path, methods = route.path or "", route.methods
        if methods and method not in methods and not (method == "HEAD" and "GET" in methods):
            continue
        extra = getattr(route, "openapi_extra", None) or {}
        scope = scope_of(method, path, extra)
        if isinstance(route.original_route, Mount) and scope != OPEN:
            # What the routes inside a mounted application would ask for cannot be seen.
            scope = "admin"
        takes_file = "requestBody" in extra and getattr(route, "body_field", None) is None
        fields = get_flat_params(route.dependant) if hasattr(route, "dependant") else []
        lists = frozenset(f.alias for f in fields if get_origin(f.field_info.annotation) is list)
        pattern = re.sub(r"\(\?P<\w+>", "(?:", route.path_regex.pattern)
        yield pattern, Rule(scope, takes_file, lists)


def declare(document: dict[str, Any]) -> dict[str, Any]:
    """Write each operation's scope into an OpenAPI document."""
    document.setdefault("components", {})["securitySchemes"] = _SCHEMES
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            scope = operation["x-scope"] = scope_of(method.upper(), path, operation)
            operation["security"] = [] if scope == OPEN else [{name: []} for name in _SCHEMES]
    return document
