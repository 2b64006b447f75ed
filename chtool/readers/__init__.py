"""Other programs' networks: street lines, edge lists, NetworkX and DIMACS."""
