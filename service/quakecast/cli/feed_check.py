"""`quakecast check-feed`: a dry run of a feed against a real service."""

from typing import Annotated

import typer

from quakecast.cli.pairs import read_pairs
from quakecast.cli.remote import Pairs


def check_feed(
    url: Annotated[str, typer.Argument(help="An agency's name or FDSN address.")],
    pairs: Pairs = None,
) -> None:
    """Read a service as a feed would, and compare that with its text export. Stores nothing."""
    from quakecast.live.checking import check
    from quakecast.live.feed import Feed
    from quakecast.settings import Settings

    for line in check(Feed.model_validate(read_pairs(pairs) | {"url": url}), Settings()):
        print(line, flush=True)
