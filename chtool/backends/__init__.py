"""Other places to run or store things. Each needs an extra, and is imported only on use."""
