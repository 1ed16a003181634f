"""Backups that either database can write and read. Nothing here knows any table by name."""
