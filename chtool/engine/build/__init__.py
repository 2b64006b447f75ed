"""Making and storing graphs and indexes."""
