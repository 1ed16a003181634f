"""The tables of feeds, schedules and changes."""
