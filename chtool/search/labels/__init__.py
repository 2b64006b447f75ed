"""Hub labels: building them, and queries on them."""
