"""The specification search behind a report. It knows no fault by name."""
