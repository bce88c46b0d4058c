"""A weather record: every day of it is judged, and its stress days are constrained."""
