"""Arrays, kernels and errors that every other part builds on."""
