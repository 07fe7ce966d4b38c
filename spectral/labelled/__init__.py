"""Data that knows what it is: from its labels to a function's options, and back."""
