"""Time and load: typical days with normal errors, or a weather record."""
