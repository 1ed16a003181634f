"""What a consistency job does."""

from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler


def _lead(context: Context) -> Outcome:
    raise NotImplementedError


CONSISTENCY = Handler(_lead)
