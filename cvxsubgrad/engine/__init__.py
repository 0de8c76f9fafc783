"""The one loop that every method runs in, and the bounds that methods share."""
