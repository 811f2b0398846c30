"""Matching what someone typed: in any case, without accents, and with the words in any order."""

import re
import unicodedata

_BETWEEN_WORDS = re.compile(r"[\s,]+")
_ACCENTS = re.compile("[\u0300-\u036f]")


def folded(text: str) -> str:
    """`sources/matching.js` folds a typed text in the same way, for a report."""
    return text.lower() if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).lower()


def words_of(text: str) -> list[str]:
    """
    >>> words_of(" Lay,  Zoë")
    ['lay', 'zoe']
    """
    return [word for word in _BETWEEN_WORDS.split(folded(text)) if word]


def has_words(text: str, words: list[str]) -> bool:
    """Whether a folded text holds each of them."""
    return all(word in text for word in words)
