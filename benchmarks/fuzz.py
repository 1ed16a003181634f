"""The long form of the Schemathesis test: `make bench NAME=fuzz ARGS='--seed 2'`.

Arguments go to `schemathesis run`. With --postgres it starts a PostgreSQL and uses that.
"""

import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.api.access.fuzzing import MODELS, fuzz
from tests.support.servers import postgres_server


def main(arguments):
    with ExitStack() as stack:
        store = {"data_dir": Path(stack.enter_context(tempfile.TemporaryDirectory()))}
        if "--postgres" in arguments:
            arguments.remove("--postgres")
            store["database_url"] = stack.enter_context(postgres_server()).new_database()
        usual = "--seed", 1, "--max-examples", 50, "--continue-on-failure"
        run, statuses = fuzz(store, list(MODELS), *usual, *arguments)
    print(run.stdout, run.stderr)
    for route, seen in sorted(statuses.items()):
        print(f"{route:<62}{dict(sorted(Counter(seen).items()))}")
    print(f"{sum(map(len, statuses.values())):,} requests to {len(statuses)} operations")
    return run.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
