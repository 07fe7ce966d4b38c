"""The machine: its cache folder, cores, memory and threads."""
