"""Feeds, schedules, records and changes."""

from fastapi import APIRouter

from quakecast.api.live import feeds, schedules

router = APIRouter()
for _resource in (feeds, schedules):
    router.include_router(_resource.router)
