"""From OpenStreetMap files to roads with their turns."""
