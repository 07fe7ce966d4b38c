"""Sums, extremes and counts over a tile, for the methods and filters that share them."""
