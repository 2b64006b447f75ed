"""What the searches know of any network, and the plain graph."""
