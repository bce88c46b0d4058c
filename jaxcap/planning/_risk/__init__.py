"""What both kinds of load share: targets, events that can fall short, and budgets of risk."""
