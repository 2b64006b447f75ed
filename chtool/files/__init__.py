"""Reading and writing files: compression, text encodings, and atomic output."""
