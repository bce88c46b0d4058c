"""Quasi-Monte Carlo integration in any dimension. Start at `_sobol.py`."""
