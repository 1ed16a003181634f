"""Request ids, the request log and Prometheus metrics."""

from fastapi import FastAPI


def install(app: FastAPI) -> None:
    """Watch every request. Called last, so that refusals by other middleware are seen too."""
