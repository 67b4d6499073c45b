"""The criteria by which models of the mean and of the errors are compared."""
