"""Transforms with one line of data in each lane of a vector, so that nothing is shuffled.

A *point* is a vector of real parts followed by a vector of imaginary parts. A *strip* is a run of
points: as many complex lines, side by side, as a vector has lanes.
"""
