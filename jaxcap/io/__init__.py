"""Reading and writing cases, histories and results."""

from jaxcap.io._case import read_case

__all__ = ["read_case"]
