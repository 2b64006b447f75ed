"""Bytes in and out: compression, encodings, and output that is whole or absent."""
