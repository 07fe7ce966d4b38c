"""PNG and JPEG: one picture, with its resolution, colour space, text and camera details."""
