"""The optimisation method: the loop, its Newton steps, and the checks on how it ends."""
