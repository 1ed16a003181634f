"""What the map page needs to know of the service."""

from fastapi import APIRouter

router = APIRouter()
