"""Deterministic rules for up to four correlated variables. Start at `_base.py`."""
