"""The methods that every result gains."""
