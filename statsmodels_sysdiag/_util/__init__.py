"""Linear algebra on stacks, types, exceptions, wording and the format of pickles."""
