"""What the searching commands write. Imported only once a command runs."""
