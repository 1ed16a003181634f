"""Feeds, schedules, records and changes."""

from fastapi import APIRouter

from quakecast.api.live import changes, feeds, record, schedules

router = APIRouter()
for _resource in (feeds, schedules, record, changes):
    router.include_router(_resource.router)
