"""Other programs' networks: street lines, OSMnx, GMNS, TNTP, edge lists, NetworkX and DIMACS."""
