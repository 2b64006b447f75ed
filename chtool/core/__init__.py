"""Graph structures, and the weights that they carry."""
