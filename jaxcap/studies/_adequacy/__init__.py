"""The adequacy of a fleet: its exact figures, and a simulation that checks them."""
