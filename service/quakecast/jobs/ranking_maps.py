"""What the job takes that makes again the maps which a ranking scored at one time."""

from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.errors import ConflictError, InputError
from quakecast.core.time import Period, Time, iso, parse_time
from quakecast.jobs.plans import Request
from quakecast.settings import Settings
from quakecast.store import catalogs, jobs


class RankingMapsRequest(Request):
    """Give the maps that a replay or a ranked record scored at one time. None is issued."""

    builder = "quakecast.jobs.building:ranking_maps"

    type: Literal["ranking_maps"]
    job: str = Field(max_length=64, description="The id of the ranking's job.")
    at: Time = Field(description="The last step that starts by then is taken.")

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Take over the ranking's own plan, so that its models and revisions are read."""
        ranking = jobs.find(connection, self.job)
        if ranking.type not in ("replay", "rank_record") or ranking.state != "succeeded":
            raise InputError(
                f"job {self.job} is of type {ranking.type} and is {ranking.state}; "
                "name a replay or a ranked record that has succeeded"
            )
        span = Period(*(parse_time(ranking.result[end]) for end in ("start", "end")))
        if not span.start_us <= self.at < span.end_us:
            raise InputError(f"the ranking is for {span}; choose a time in it, not {iso(self.at)}")
        held = catalogs.names(connection)
        for name, pin in ranking.plan["catalogs"].items():
            if name not in held or catalogs.find(connection, name).id != pin["id"]:
                raise ConflictError(
                    f"catalog '{name}' was deleted after the ranking, so its maps cannot be made "
                    "again; run the ranking anew"
                )
        plan: Json = ranking.plan
        return plan | {"at_us": self.at}
