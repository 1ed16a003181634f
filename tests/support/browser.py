"""The map page in a real headless Chromium, served by a thread of this process."""

import re
import shutil
import threading
from contextlib import contextmanager
from urllib.parse import parse_qsl

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from quakecast.cli.serving import http_server, listen
from quakecast.jobs.runner import Runner
from tests.support.client import Client
from tests.support.inside import migrated_service
from tests.support.shared import unavailable

DESKTOP, PHONE = {"width": 1440, "height": 860}, {"width": 375, "height": 740}
WAIT_MS = 60_000
MARKUP = "<img src=x onerror=alert(1)>"
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# For a test of what happens within the browser, which a second kind of store would only repeat.
on_one_store = pytest.mark.parametrize("either", ["sqlite"], indirect=True)

expect.set_options(timeout=WAIT_MS)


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


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def shows(page, valid_from):
    expect(page.locator(".map")).to_have_attribute("data-valid-from", re.compile(f"^{valid_from}"))


def saved(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path().read_bytes()


def offsets_px(page, places):
    """Return where places lie from the map's middle, by the view in the address and Mercator."""
    if "view=" not in page.evaluate("location.hash"):
        button(page, "Zoom out").click()
    view = re.search(r"view=([^&]+)", page.evaluate("location.hash"))[1]
    latitude, longitude, zoom = map(float, view.split(","))
    north, east = np.radians([*places, (latitude, longitude)]).T
    x, y = np.array([east, -np.log(np.tan(np.pi / 4 + north / 2))]) * 256 * 2**zoom / (2 * np.pi)
    return np.column_stack([x[:-1] - x[-1], y[:-1] - y[-1]]).tolist()


def colours(page, canvas, places):
    return page.locator(f"canvas.{canvas}").evaluate(
        """async (canvas, offsets) => {
          await new Promise(requestAnimationFrame);
          const { width, height } = canvas;
          const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
          const at = ([x, y]) => Math.floor(height / 2 + y) * width + Math.floor(width / 2 + x);
          return offsets.map((offset) => [...data.slice(4 * at(offset), 4 * at(offset) + 4)]);
        }""",
        offsets_px(page, places),
    )


def address_of(page):
    """Return the values in the page's address."""
    query = page.evaluate("location.hash").partition("?")[2]
    return dict(parse_qsl(query, keep_blank_values=True))


def point_px(page, place):
    """Return where a place is in the window."""
    ((x, y),), box = offsets_px(page, [place]), page.locator(".map").bounding_box()
    return box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 + y


class Held:
    """Keeps back the replies to some requests, as a slow network would."""

    def __init__(self, page, pattern):
        self.page, self.pattern, self.routes = page, re.compile(pattern), []
        page.route(self.pattern, lambda route: self.routes.append(route))

    def wait(self):
        for _ in range(WAIT_MS // 20):
            if self.routes:
                return
            self.page.wait_for_timeout(20)
        raise AssertionError(f"nothing asked for {self.pattern.pattern}")

    def release(self, status=None):
        """Let the replies through, or fail them with a status. Later ones are not held."""
        self.wait()
        self.page.refusals.append(status)
        for route in self.routes:
            if status:
                route.fulfill(status=status, json={"detail": "the store is away"})
            else:
                route.continue_()
        self.page.unroute(self.pattern)
