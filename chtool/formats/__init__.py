"""Other programs' formats for geometry: GeoJSON, GPX and encoded polylines."""
