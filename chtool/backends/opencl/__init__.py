"""Sweeps on an OpenCL device."""
