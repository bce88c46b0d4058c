"""The ways to run the loop: in stretches from the host, or whole inside JAX."""
