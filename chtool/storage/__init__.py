"""The file that holds a graph or an index."""
