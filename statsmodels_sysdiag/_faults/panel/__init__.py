"""The faults that a panel shows in its residuals."""
