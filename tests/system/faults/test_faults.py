"""The short form of the fault suite. `make bench NAME=faults` is the long one."""

import sys

import pytest

from tests.system.faults.campaign import campaign
from tests.system.faults.kinds import KINDS
from tests.system.faults.recipes import RECIPES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="full disks need Linux's prlimit")


@pytest.mark.parametrize("backend", KINDS)
def test_nothing_is_lost_doubled_or_altered(backend, tmp_path):
    report = campaign(backend, tmp_path, seed=0, rounds=1, tell=print)
    assert report.faults.keys() == KINDS[backend].keys()
    assert report.counts["faults in mid-job"] and report.counts["uploads acknowledged"]
    assert all(report.counts[f"faults at a job: {name}"] for name in RECIPES)
    assert report.counts["changes streamed"] and report.counts["streams resumed"]
