"""Other programs' formats for graphs and shapes."""
