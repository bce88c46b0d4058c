"""Users' text in the commands that messages suggest."""

import re
import shlex
import sys


def quoted(text: str, stand_in: str = "NAME") -> str:
    """Return `text` as one argument for this system's shells, or `stand_in` if it cannot be."""
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:\\/+-]+", text):
        return text
    # cmd knows only double quotes, and within them it or PowerShell would still act on these.
    return stand_in if re.search(r'["$%`!\u201c-\u201e\n]|\\$', text) else f'"{text}"'
