"""The long form of the fault suite. It stops at the first thing lost, doubled or altered."""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.system.faults.campaign import campaign
from tests.system.faults.kinds import KINDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=7, help="Times to inject each kind.")
    parser.add_argument("--backend", choices=KINDS, action="append")
    options = parser.parse_args()
    for backend in options.backend or KINDS:
        folder, started = Path(tempfile.mkdtemp(prefix="quakecast-faults-")), time.monotonic()
        print(f"{backend}, seed {options.seed}; if it fails, the logs are in {folder}", flush=True)
        report = campaign(
            backend,
            folder,
            options.seed,
            options.rounds,
            serve=backend == "sqlite",
            tell=lambda name: print(f"  {time.strftime('%X')} {name}", file=sys.stderr),
        )
        shutil.rmtree(folder)
        print(f"{report.faults.total()} faults in {time.monotonic() - started:.0f} s; all is whole")
        for name in KINDS[backend]:
            waits = report.seconds_to_503.get(name)
            slowest = f" (slowest 503: {max(waits):.2f} s)" if waits else ""
            print(f"{report.faults[name]:6} {name}{slowest}")
        for name, count in sorted(report.counts.items()):
            print(f"{count:6} {name}", flush=True)


if __name__ == "__main__":
    main()
