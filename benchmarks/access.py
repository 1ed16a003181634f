"""What the access checks add to a read, with no socket and no route behind them."""

import asyncio
import tempfile
import time

from benchmarks.timing import best, row
from quakecast.api.access.gate import Gate
from quakecast.api.app import create_app
from tests.support.inside import migrated_service, new_key

_REQUESTS = 20_000


async def _nothing(*_):
    pass


def microseconds(app, path, headers, requests=_REQUESTS):
    scope = {
        "type": "http",
        "method": "GET",
        "path": path,
        "query_string": b"",
        "server": ("127.0.0.1", 8000),
        "client": ("127.0.0.1", 50_000),
        "headers": [(b"host", b"127.0.0.1:8000"), (b"accept", b"*/*"), *headers],
    }

    async def send(message):
        assert message.get("status", 200) == 200

    async def ask():
        for _ in range(requests):
            await app(dict(scope), _nothing, send)

    return best(lambda: asyncio.run(ask()), clock=time.process_time)[0] / requests * 1e6


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        migrated_service(data_dir=folder, max_requests_per_second=1e9) as service,
    ):
        app, path = create_app(service), "/v1/models/kuril/forecasts/latest"
        trivial = microseconds(app, "/v1/health", [], _REQUESTS // 10)
        row("the whole application on /v1/health, CPU", f"{trivial:.1f} us")
        costs = {"with no keys": microseconds(Gate(_nothing, app), path, [])}
        header = b"authorization", f"Bearer {new_key(service, 'k', 'read')}".encode()
        costs["with a key"] = microseconds(Gate(_nothing, app), path, [header])
        for name, cost in costs.items():
            row(f"the checks on a forecast {name}", f"{cost:.1f} us", f"{cost / trivial:.0%} of it")


if __name__ == "__main__":
    main()
