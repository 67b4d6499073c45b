"""Estimators that fit a whole stack of samples at once."""
