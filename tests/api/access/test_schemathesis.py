"""The short form. benchmarks/fuzz.py is the long one."""

from quakecast.api.app import describe_app
from tests.api.access.fuzzing import fuzz


def test_schemathesis_finds_no_500_and_no_answer_outside_the_document(tmp_path):
    short = "--phases", "examples,fuzzing", "--max-examples", 5, "--seed", 1
    run, statuses = fuzz({"data_dir": tmp_path}, ["quiescence", "sup"], *short)
    assert run.returncode == 0, run.stdout + run.stderr
    paths = describe_app().openapi()["paths"]
    operations = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert statuses.keys() == operations
    # Refusals alone would show little.
    reached = [route for route, seen in statuses.items() if min(seen) < 300]
    assert len(reached) > 0.7 * len(operations)
