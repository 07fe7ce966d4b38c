"""Order statistics: one module for each algorithm, and the choice between them."""
