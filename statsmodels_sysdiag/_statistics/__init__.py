"""One file for each test: its formula, source, kernel and requirements."""
