"""Pickles made by release 0.1 look for `Record` here."""

from spectral.labelled.record import Record

__all__ = ["Record"]
