"""Drawing samples from a fitted model, and counting."""
