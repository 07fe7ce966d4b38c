"""Running an algorithm over any array: its types, strides, borders, threads and chunks."""
