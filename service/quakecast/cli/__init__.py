"""The quakecast command."""
