"""Linear filtering: pose a problem, price the methods, and run the cheapest."""
