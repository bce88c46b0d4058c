"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that jaxcap cannot use. The message says where the fault is and how to mend it."""
