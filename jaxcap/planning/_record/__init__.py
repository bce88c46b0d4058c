"""Plans on every step of a weather record."""
