"""What serves the load: plants, fuels, stores and lines."""
