"""`python -m quakecast` is the quakecast command."""

from quakecast.cli.main import main

main()
