"""The driver for maps that measure a channel, then change each sample alone."""
