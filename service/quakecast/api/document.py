"""Prints the OpenAPI document: `python -m quakecast.api.document`."""

import json

from quakecast.api.app import describe_app


def document() -> str:
    """Return the text of openapi/openapi.json."""
    return json.dumps(describe_app().openapi(), indent=2) + "\n"


if __name__ == "__main__":
    print(document(), end="")
