"""A sparse factorisation in JAX, planned once on the host. It knows nothing of optimisation."""
