"""An aftershock advisory on one printable page, and as a section of a study's report."""

import base64
from importlib.resources import files

import jinja2
import numpy as np
import shapely
from matplotlib.axes import Axes

from quakecast.core import chances
from quakecast.core.arrays import Json, Table
from quakecast.core.circle import Circle
from quakecast.core.grid import Grid
from quakecast.core.sphere import KM_PER_DEGREE, wrap_longitude
from quakecast.core.time import DAY_US, parse_time
from quakecast.experiments.base import Outcome
from quakecast.formats.drawing import BLUE, INK, RED, Picture, draw_cells, eastings_on, panels
from quakecast.report.section import Section, rounded

_CAPTION = (
    "Left: the zone, the mainshock (star) and its aftershocks, red in the last day. Right: the "
    "aftershocks so far above the catalog's completeness, which is poor just after large shocks, "
    "and the number that the fitted model expects."
)


def _draw_map(axes: Axes, result: Json, events: Table) -> None:
    zone, main = Circle(**result["zone"]), result["mainshock"]
    step_deg = zone.radius_km / KM_PER_DEGREE / 8
    across = round(10 / max(np.cos(np.radians(zone.latitude)), 0.2))
    longitude = float(wrap_longitude(zone.longitude))
    corner = round(zone.latitude / step_deg) - 10, round(longitude / step_deg) - across
    grid = Grid(step_deg, *corner, 21, 2 * across + 1)
    draw_cells(axes, grid, np.full(grid.shape, np.nan))
    axes.autoscale(False)
    axes.plot(*shapely.get_coordinates(zone.outline().shape).T, color=INK, ls="--", lw=1)
    recent = events["time"].astype(np.int64) >= parse_time(result["valid_from"]) - DAY_US
    size = np.clip(90 * 2.2 ** (events["mag"] - main["mag"]), 2, 200)
    place = eastings_on(grid, events["longitude"]), events["latitude"]
    axes.scatter(*place, size, np.where(recent, RED, BLUE).tolist(), alpha=0.6, linewidths=0)
    epicentre = eastings_on(grid, np.array([main["longitude"]])), [main["latitude"]]
    axes.scatter(*epicentre, 220, "white", marker="*", edgecolors="black")


def _draw_counts(axes: Axes, so_far: Table) -> None:
    days = so_far["until_days"]
    if not so_far["observed"].any() and so_far["expected"].sum() < 0.1:
        axes.text(
            0.5, 0.5, "None seen, and none yet expected", ha="center", transform=axes.transAxes
        )
        axes.set_axis_off()
        return
    axes.plot(days, so_far["expected"].cumsum(), color=BLUE, label="Expected")
    axes.plot(days, so_far["observed"].cumsum(), "o", color=INK, ms=4, label="Observed")
    axes.set(xscale="log", xlabel="Days after the mainshock", ylabel="Aftershocks, cumulative")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)


def _picture(outcome: Outcome) -> Picture:
    figure, (left, right) = panels(1, 2, 4.2, 3.6)
    _draw_map(left, outcome.result, outcome.tables["aftershocks"])
    _draw_counts(right, outcome.tables["so_far"])
    return Picture.of("advisory", _CAPTION, figure)


def advisory_page(outcome: Outcome) -> bytes:
    """Return one HTML file that prints on a sheet of A4 or Letter."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"percent": chances.percent, "horizon": chances.horizon_name}
    template = environment.from_string(
        files(__package__).joinpath("advisory.html").read_text("utf-8")
    )
    png = base64.b64encode(_picture(outcome).png).decode()
    return template.render(
        outcome.result, png=png, caption=_CAPTION, notice=chances.NOTICE
    ).encode()


def advisory(section: Section, outcome: Outcome) -> None:
    rows = outcome.result["rows"] + outcome.result["larger"]
    rows = [row | {"probability": chances.percent(row["probability"])} for row in rows]
    columns = {"days": "days", "min_mag": "from magnitude", "probability": "chance"}
    columns |= {"expected_events": "expected", "count_low": "95% from", "count_high": "to"}
    section.add("Aftershocks to come", rounded(rows), columns)
    section.pictures.append(_picture(outcome))
