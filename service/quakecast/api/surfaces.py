"""Slab surfaces."""

from fastapi import APIRouter

router = APIRouter()
