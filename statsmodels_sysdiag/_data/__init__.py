"""Users' frames, calendars, formulas and lags, as arrays."""
