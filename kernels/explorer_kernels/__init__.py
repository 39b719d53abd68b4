"""Steppers and their lowerings: arrays and JAX functions, nothing of studies or files."""
