"""Compiled code that is kept between runs."""

from jaxcap._compiled._jit import Haste, StoredJit, is_stored, shapes_of

__all__ = ["Haste", "StoredJit", "is_stored", "shapes_of"]
