"""A history as days and seasons, which fits and backtests share."""
