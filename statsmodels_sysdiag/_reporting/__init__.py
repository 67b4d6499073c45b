"""Results, reports and plots."""
