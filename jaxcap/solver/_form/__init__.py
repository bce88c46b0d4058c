"""The problem in the solver's terms: its layout, its numbers, their units and a local model."""
