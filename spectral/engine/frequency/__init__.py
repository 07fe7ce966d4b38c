"""Filtering by a gain at each frequency: a convolution whose kernel is as large as the array."""
