"""Times the reading and testing of pyCSEP's example forecast against pyCSEP itself, by CPU time."""

from pathlib import Path

import csep
from csep.core import poisson_evaluations as poisson

from benchmarks.timing import best, row
from quakecast.evaluation.gridded import GriddedTests, Rules
from quakecast.formats.gridded import read_gridded
from quakecast.formats.readers import read_catalog

SIMULATIONS = 2000
TESTS = {"L": poisson.likelihood_test, "S": poisson.spatial_test, "M": poisson.magnitude_test}


def report(name, ours, theirs):
    row(name, f"{ours:.3f} s", f"pyCSEP {theirs:.3f} s, {theirs / ours:.1f} times as long")


def main():
    files = csep.utils.datasets
    path, catalog = files.helmstetter_aftershock_fname, files.comcat_example_catalog_fname
    ours_s, (ours, _) = best(lambda: read_gridded(Path(path), 10**7))
    theirs_s, theirs = best(lambda: csep.load_gridded_forecast(path))
    report("Reading 7,682 cells of 41 bins", ours_s, theirs_s)
    trial = GriddedTests(ours, read_catalog(Path(catalog)).events, Rules())
    seen = csep.load_catalog(catalog).filter("magnitude >= 4.95").filter_spatial(theirs.region)
    for name, test in TESTS.items():
        ours_s, found = best(lambda name=name: trial.test(name, SIMULATIONS, 0))
        theirs_s, result = best(lambda test=test: test(theirs, seen, SIMULATIONS, seed=0))
        report(f"{name} test, {SIMULATIONS:,} simulations", ours_s, theirs_s)
        apart = abs(found["statistic"] - result.observed_statistic)
        row("  difference of the statistics", f"{apart:.0e}", "at most 1e-8")


if __name__ == "__main__":
    main()
