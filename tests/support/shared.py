"""Reference data that may not be redistributed, read from a folder beside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skip on a developer's machine. In CI a skipped check would pass unseen, so fail."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared_path(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        unavailable(f"the reference data ../shared/{name} is absent")
    return path
