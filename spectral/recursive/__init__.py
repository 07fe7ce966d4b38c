"""Recursive filters: cascades of second-order sections, run in vector lanes."""
