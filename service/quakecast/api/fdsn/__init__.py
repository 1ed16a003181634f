"""The FDSN event service."""

from fastapi import APIRouter

router = APIRouter()
