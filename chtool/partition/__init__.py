"""Natural districts (PUNCH; Delling, Goldberg, Razenshteyn and Werneck)."""
