"""From a problem to its plan: the ways to solve it by each method, and the choice."""
