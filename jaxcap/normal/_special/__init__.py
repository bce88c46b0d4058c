"""Special functions: the normal distribution in one and two dimensions, and on an interval."""
