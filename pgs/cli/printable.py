"""Showing text that came from a user's file."""

import unicodedata


def printable(text: str) -> str:
    """The text, with its control characters spelled out rather than obeyed."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )
