"""A Quakecast model: earthquakes recur near past ones, at the rate that they have had so far."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.ndimage import gaussian_filter1d

from quakecast.plugin import KM_PER_DEGREE, Events, InputError, Period, RateModel


class Gaussian(RateModel):
    """Past earthquakes, smoothed with a Gaussian of fixed width."""

    kind: Literal["gaussian"]
    sigma_km: float = Field(default=25.0, ge=1, le=1000, description="Width of the Gaussian.")
    floor: float = Field(default=0.01, ge=0, le=1, description="Share that is spread evenly.")

    def expected_events(self, past: Events, history: Period, period: Period) -> NDArray[np.float64]:
        grid, areas_km2 = self.grid(), self.cell_areas_km2()
        cells = grid.flat_cells(past.latitude, past.longitude)
        cells = cells[cells >= 0]
        if not len(cells):
            raise InputError(f"the region has no earthquake from {history}; start later")
        counts = np.bincount(cells, minlength=areas_km2.size).reshape(grid.shape).astype(float)

        sigma_rows = self.sigma_km / (KM_PER_DEGREE * grid.step_deg)
        smooth = gaussian_filter1d(counts, sigma_rows, axis=0)
        # Columns draw together toward the poles, so the same width spans more of them.
        for row, shrink in zip(smooth, np.cos(np.radians(grid.latitudes())), strict=True):
            row[:] = gaussian_filter1d(row, sigma_rows / max(shrink, 0.01))
        smooth *= areas_km2 / grid.row_areas_km2()[:, None]
        shares = (1 - self.floor) * smooth / smooth.sum() + self.floor * areas_km2 / areas_km2.sum()

        targets_per_event = 10 ** (-self.b_value * (self.target_mag - self.min_mag))
        return shares * len(cells) * targets_per_event * period.days / history.days
