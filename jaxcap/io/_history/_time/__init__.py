"""A table's times: from text to clock readings, and from those to interval starts."""
