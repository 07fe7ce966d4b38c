"""Missing samples: filling them in, and keeping them where they were."""
