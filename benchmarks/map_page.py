"""How soon the page shows a map of 75,551 cells, and how long a step in time takes.

Times are taken inside headless Chromium, with no GPU, up to the frame after the one that paints
the map. The server is `quakecast serve`, and has encoded no map before it is asked for it.
"""

import statistics
import tempfile

from benchmarks.timing import row
from quakecast import data
from tests.support.browser import chromium, watched_page
from tests.support.stack import environment, listening

VISITS, STEPS = 9, 40
MODEL = {"region": data.REGION, "declustering": "none", "aftershock_mask": False}

# Notes when each forecast has reached the screen.
WATCH = """
window.painted = [];
new MutationObserver(() => requestAnimationFrame(() => setTimeout(() => {
  painted.push(performance.now());
  window.onPainted?.();
}))).observe(document, { subtree: true, attributeFilter: ["data-valid-from"] });
"""
STEP = """async (name) => {
  const start = performance.now();
  const done = new Promise((resolve) => (window.onPainted = resolve));
  document.querySelector(`[aria-label='${name}']`).click();
  await done;
  return performance.now() - start;
}"""


def spread(times_ms):
    return f"{statistics.median(times_ms):.0f} ({max(times_ms):.0f}) ms"


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        listening("serve", environment(data_dir=folder, log_level="warning")) as site,
    ):
        catalog = site.new_catalog(data.bundled(data.COMCAT), **data.COVERAGE[data.COMCAT])
        name = site.new_model(catalog=catalog, **MODEL)
        site.result("evaluate", model=name, start=1988, end=2025)
        first = []
        with chromium() as browser:
            for visit in range(VISITS):
                with watched_page(browser, str(site.base_url)) as page:
                    page.add_init_script(WATCH)
                    page.goto(f"/#/map?time={2016 + visit}")
                    page.evaluate("painted.length || new Promise((done) => (onPainted = done))")
                    first.append(page.evaluate("painted[0]"))
                    if visit == VISITS - 1:
                        page.wait_for_load_state("networkidle")
                        fresh = [page.evaluate(STEP, "Previous forecast") for _ in range(STEPS)]
                        again = [page.evaluate(STEP, "Next forecast") for _ in range(STEPS // 2)]
    row("370 forecasts of 75,551 cells", "median (worst)")
    row("First map, with an empty browser cache", spread(first), "under 1,000 ms")
    row("  on the first visit, when browser and server are cold too", f"{first[0]:.0f} ms")
    row("A step to a forecast not yet fetched, with its layers", spread(fresh), "under 100 ms")
    row("A step to one that is held, as when playing", spread(again), "under 100 ms")


if __name__ == "__main__":
    main()
