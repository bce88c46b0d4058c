"""Units of measure: those that a case may use, and signs that it uses another."""
