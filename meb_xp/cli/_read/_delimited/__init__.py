"""Delimited text, as people, spreadsheets and programs write it."""

from .read import read_delimited
from .records import DELIMITERS

__all__ = ["DELIMITERS", "read_delimited"]
