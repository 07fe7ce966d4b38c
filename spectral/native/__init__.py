"""The small language that hot loops are written in: Numba, plus views and vectors."""
