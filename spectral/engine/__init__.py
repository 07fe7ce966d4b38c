"""The planner, and one module for each method of convolving."""
