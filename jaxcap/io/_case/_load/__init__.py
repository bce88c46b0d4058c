"""Time and load: a day for each season with normal errors, or a weather record."""
