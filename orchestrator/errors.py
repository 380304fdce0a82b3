"""The errors that a user can cause and mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line that says where, what, and what to do."""


def suggestion(typed: str, choices: Iterable[str], prefix: str = "") -> str:
    """A sentence that names the closest choice, or else all of them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(typed, known, n=1):
        return f"Did you mean {prefix}{close[0]}?"
    return f"Choose from {', '.join(known)}." if known else "There are none to choose from."
