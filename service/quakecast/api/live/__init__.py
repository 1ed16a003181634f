"""Feeds, schedules, records and changes."""

from fastapi import APIRouter

router = APIRouter()
