"""Fitting a case's demand to a history."""
