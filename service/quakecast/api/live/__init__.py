"""Feeds, schedules, records and changes."""

from fastapi import APIRouter

from quakecast.api.live import schedules

router = APIRouter()
router.include_router(schedules.router)
