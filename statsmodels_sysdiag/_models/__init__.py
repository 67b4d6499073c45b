"""The system models that statsmodels lacks."""
