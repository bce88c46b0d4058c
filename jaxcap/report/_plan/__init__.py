"""What is shown of a plan: its facts, its tables, and its page with a module to each topic."""
