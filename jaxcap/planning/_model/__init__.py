"""From a case to the solver's problem: one function for each kind of constraint."""
