"""The ways to correlate a tile, one module or folder each."""
