"""What a convex model cannot see: whole units, and the steps that large ones put in the risk."""
