"""The System record and what it is made of."""
