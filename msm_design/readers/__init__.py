"""Pilot data from files, as people really save them."""

from .pilot import read_pilot

__all__ = ["read_pilot"]
