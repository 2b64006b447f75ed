"""One-to-many searches by PHAST and RPHAST."""
