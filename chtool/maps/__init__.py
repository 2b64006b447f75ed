"""Results as an offline map page."""
