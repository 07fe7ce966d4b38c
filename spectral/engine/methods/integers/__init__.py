"""Exact sums of 8- and 16-bit samples in integer lanes, with no float tile before or after."""
