"""The map page in a real headless Chromium, served by a thread of this process."""

import shutil
import threading
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from quakecast.cli.serving import http_server, listen
from quakecast.jobs.runner import Runner
from tests.support.client import Client
from tests.support.inside import migrated_service
from tests.support.shared import unavailable

DESKTOP, PHONE = {"width": 1440, "height": 860}, {"width": 375, "height": 740}
WAIT_MS = 60_000
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    program = shutil.which("chromium") or unavailable("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


@contextmanager
def served(**settings):
    """Yield a client of a service with no worker. Its `work()` runs the jobs that are queued."""
    with migrated_service(**settings) as service, listen("127.0.0.1", 0) as listener:
        server = http_server(service)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            with Client(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
                client.service = service
                client.work = Runner(service.database, service.settings, lambda _: None).work
                yield client
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def watched_page(browser, address, size=DESKTOP):
    """Yield a page that must log no error and ask nothing of another origin.

    A test that provokes a refusal adds its status to the page's `refusals`.
    """
    context = browser.new_context(viewport=size, base_url=address)
    context.set_default_timeout(WAIT_MS)
    page, errors = context.new_page(), []
    page.refusals, page.asked = [], []
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("request", lambda request: page.asked.append(request.url))
    try:
        yield page
    finally:
        context.close()
    provoked = [f"status of {status}" for status in page.refusals]
    errors = [text for text in errors if not any(one in text for one in provoked)]
    outside = [url for url in page.asked if not url.removeprefix("blob:").startswith(address)]
    assert not errors and not outside, (errors, outside)
