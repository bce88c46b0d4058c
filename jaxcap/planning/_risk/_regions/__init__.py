"""Several regions: each connected set of them is an event, and a day is short if any one is."""
