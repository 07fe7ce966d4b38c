"""Races against the peers, and the other figures in docs/performance.md."""
