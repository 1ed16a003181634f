"""Uploaded CSEP forecasts."""

from fastapi import APIRouter

router = APIRouter()
