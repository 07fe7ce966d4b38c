"""The filters that users call, each a few lines over the engine."""
