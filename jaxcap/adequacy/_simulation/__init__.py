"""The hourly simulation: units fail and are repaired, and the rule runs every step in order."""
