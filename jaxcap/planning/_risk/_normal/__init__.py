"""Normal errors of demand, correlated over the zones of a day, with or without units that fail."""
