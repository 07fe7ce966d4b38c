"""Pickled plans look for `Request` here."""

from spectral.engine.problem import Request as Request
