"""Changing the rate of signals, and the size of images."""
