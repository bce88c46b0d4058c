"""Plans under normal errors of demand."""
