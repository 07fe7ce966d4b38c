"""The driver for filters that look at a window round each sample."""
