"""Finding things: peaks, and the shift between two pictures."""
