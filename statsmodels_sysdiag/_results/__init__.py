"""Results and reports as plain data, and their text."""
