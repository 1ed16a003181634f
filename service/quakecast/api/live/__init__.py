"""Feeds, schedules, records and changes."""

from fastapi import APIRouter

from quakecast.api.live import changes, feeds, record, schedules, stream

router = APIRouter()
for _resource in (feeds, schedules, record, changes, stream):
    router.include_router(_resource.router)
