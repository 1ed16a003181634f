"""Replaying models step by step, and ranking them on one scoreboard."""
