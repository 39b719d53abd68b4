"""The ways to run a routine: CPU vectors, a CUDA kernel, or XLA."""
