"""Trying a plan on the days of a history."""
