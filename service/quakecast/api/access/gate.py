"""The middleware that every request passes before a route or its body is touched."""

from fastapi import FastAPI, Request
from starlette._utils import get_route_path
from starlette.types import ASGIApp, Receive, Scope, Send

from quakecast.api.access import body
from quakecast.api.access.keyring import Keyring
from quakecast.api.access.local import check_local, is_network_address, is_own_host
from quakecast.api.access.query import check_repeats
from quakecast.api.access.rate import Rate, network_of
from quakecast.api.access.recording import recorded
from quakecast.api.access.refusal import Refusal, database_down
from quakecast.api.access.rules import OPEN, READING, Rule, Rules
from quakecast.api.problems import refuse
from quakecast.jobs.service import Service
from quakecast.settings import KEY_REQUESTS_PER_SECOND
from quakecast.store.keys import NO_KEY, Key

_OWNER, _PUBLIC = Key(NO_KEY, "admin"), Key(NO_KEY, "read")
_UNROUTED_READ, _UNROUTED_WRITE = Rule("read"), Rule("write")
_CHALLENGE = 'Bearer realm="quakecast"'

Headers = dict[bytes, bytes]


class Gate:
    """Checks the caller, their rate, query and body, and records writes. Plain ASGI, for speed."""

    def __init__(self, app: ASGIApp, api: FastAPI) -> None:
        self._app, self._rules = app, Rules(api)
        self._service: Service = api.state.service
        self._settings = settings = self._service.settings
        self._keyring = Keyring(self._service)
        self._key_rate = Rate(
            "max_requests_per_second",
            settings.max_requests_per_second or KEY_REQUESTS_PER_SECOND,
            settings.burst_seconds,
        )
        self._address_rate = Rate(
            "max_anonymous_requests_per_second",
            settings.max_anonymous_requests_per_second,
            settings.burst_seconds,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        if scope["type"] == "http":
            try:
                receive, send = await self._admit(scope, receive, send)
            except Refusal as refusal:
                answer = refuse(Request(scope), refusal.status, refusal.detail, refusal.headers)
                return await answer(scope, receive, send)
        return await self._app(scope, receive, send)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> tuple[Receive, Send]:
        headers, reads = dict(scope["headers"]), scope["method"] in READING
        found = self._rules.find(scope["method"], get_route_path(scope))
        rule = found or (_UNROUTED_READ if reads else _UNROUTED_WRITE)
        state = scope.setdefault("state", {})
        if rule.scope == OPEN:
            await self._admit_anyone(scope, headers)
        else:
            caller = state["caller"] = await self._identify(scope, headers, rule.scope)
            if caller.name != NO_KEY:
                state["key_name"] = caller.name
            _check_scope(caller, rule.scope)
            state["still_admitted"] = lambda: self._still_admitted(caller, headers)
        if found and b"&" in scope["query_string"]:
            check_repeats(scope["query_string"], rule.list_parameters)
        if not reads or b"content-length" in headers or b"transfer-encoding" in headers:
            limit_bytes = body.check_length(headers, rule.takes_file, self._settings)
            # Nothing is spent on parsing a body that no route will ask for.
            if rule.takes_file or reads or not found:
                receive = body.capped(receive, limit_bytes)
            else:
                receive = await body.checked(receive, headers, self._settings)
        if found and not reads and rule.scope not in (OPEN, "read"):
            send = await recorded(self._service.database, state["caller"].name, scope, send)
        return receive, send

    async def _still_admitted(self, caller: Key, headers: Headers) -> bool:
        """Return whether a long answer may go on: its key may be revoked, or keys brought in."""
        if self._keyring.is_stale():
            await self._keyring.try_refresh()
        if caller is _OWNER:
            return not self._keyring.store_has_keys
        return caller is _PUBLIC or self._keyring.find(_secret(headers)) is not None

    def _is_keyless(self, scope: Scope) -> bool:
        return not (self._keyring.store_has_keys or self._is_exposed(scope))

    def _is_exposed(self, scope: Scope) -> bool:
        # The socket's own address covers an application that another server has been given.
        return self._service.exposed or is_network_address(_end(scope, "server"))

    async def _admit_anyone(self, scope: Scope, headers: Headers) -> None:
        """Admit a request for an open route, which must not wait for the database without need."""
        host, allowed = headers.get(b"host", b"localhost"), self._settings.allowed_hosts
        is_odd = b"origin" in headers or not is_own_host(host, _end(scope, "server"), allowed)
        is_probe = scope["path"] == "/v1/health"
        if (is_odd or not is_probe) and self._keyring.is_stale() and not self._is_exposed(scope):
            await self._keyring.try_refresh()
        if self._is_keyless(scope):
            check_local(headers, _end(scope, "server"), allowed)
        if not is_probe:
            self._count(scope, self._keyring.find(_secret(headers)))

    async def _identify(self, scope: Scope, headers: Headers, needed: str) -> Key:
        keyring, secret = self._keyring, _secret(headers)
        # Counted by the keys in hand, so that a flood is refused before it reaches the database.
        counted = keyring.loaded
        key = keyring.find(secret) if secret else None
        if counted:
            self._count(scope, key)
        # A key may be newer than the last reading, and a write never rests on an old one.
        is_unknown = secret and key is None and keyring.store_has_keys
        if needed != "read" or is_unknown or not counted:
            if not await keyring.refresh():
                raise database_down(keyring.failure)
            key = keyring.find(secret)
        elif keyring.is_stale():
            await keyring.try_refresh()
            key = keyring.find(secret)
        if not counted:
            self._count(scope, key)
        if self._is_keyless(scope):
            check_local(headers, _end(scope, "server"), self._settings.allowed_hosts)
            return _OWNER
        if key:
            return key
        if not secret and needed == "read" and self._settings.public_read:
            return _PUBLIC
        raise _unauthorized(bool(secret), needed)

    def _count(self, scope: Scope, key: Key | None) -> None:
        if key:
            self._key_rate.take(key.name)
        elif not self._is_keyless(scope):
            self._address_rate.take(network_of(_end(scope, "client")))
        elif self._settings.max_requests_per_second:
            self._key_rate.take(NO_KEY)


def _end(scope: Scope, which: str) -> str:
    """Return the address of one end of the connection."""
    return str(end[0]) if (end := scope.get(which)) else ""


def _secret(headers: Headers) -> bytes:
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    return (token if scheme.lower() == b"bearer" else headers.get(b"x-api-key", b"")).strip()


def _unauthorized(sent_a_key: bool, needed: str) -> Refusal:
    cure = f"whoever runs the service makes one with `quakecast keys create NAME --scope {needed}`"
    if sent_a_key:
        challenge = f'{_CHALLENGE}, error="invalid_token"'
        detail = f"the API key is unknown or revoked; check it, or get another: {cure}"
        return Refusal(401, detail, {"WWW-Authenticate": challenge})
    detail = f"this needs an API key, sent as `Authorization: Bearer KEY`; {cure}"
    return Refusal(401, detail, {"WWW-Authenticate": _CHALLENGE})


def _check_scope(caller: Key, needed: str) -> None:
    if not caller.allows(needed):
        raise Refusal(
            403,
            f"key '{caller.name}' has the scope {caller.scope}, and this needs {needed}; use a key "
            f"made with `quakecast keys create NAME --scope {needed}`",
            {"WWW-Authenticate": f'{_CHALLENGE}, error="insufficient_scope", scope="{needed}"'},
        )
