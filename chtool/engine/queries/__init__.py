"""One module for each question that an index answers, named as its method is."""
