"""The System record, and building it."""
