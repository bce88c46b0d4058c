"""A solution read back: its figures, its tables, and the choice among equal optima."""
