"""Explain each technical word of a page where a reader first meets it."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass

# A passage ends before each of these, and after a figure.
_BORDER = re.compile(r'(?=<h2|<figure|</?details|<div class="numbers"|</body)|(?<=</figure>)')
_UNREAD = re.compile(r"<(head|pre)>.*?</\1>", re.DOTALL)
_TAG = re.compile(r'<img [^>]*?data-labels="([^"]*)"[^>]*>|<[^>]*>')


@dataclass(frozen=True)
class GlossaryEntry:
    name: str
    pattern: str  # a regular expression that finds it in running text
    meaning: str


def explained(page: str, terms: Sequence[GlossaryEntry]) -> str:
    """With a note under each passage, on the terms that are new in its text or in its figure.

    A reader may never open what is folded away, so an explanation there holds only within it.
    """
    known, passages = [set[GlossaryEntry]()], []
    for passage in _BORDER.split(page):
        if passage.startswith("<details"):
            is_open = passage.partition(">")[0].endswith(" open")
            known.append(known[-1] if is_open else set(known[-1]))
        elif passage.startswith("</details"):
            known.pop()
        text = _TAG.sub(lambda tag: f" {tag[1] or ''} ", _UNREAD.sub("", passage))
        passages += [passage, _note(_new_terms(html.unescape(text), terms, known[-1]))]
    return "".join(passages)


def _new_terms(
    text: str, terms: Sequence[GlossaryEntry], known: set[GlossaryEntry]
) -> list[GlossaryEntry]:
    """In the order of their appearance, and then those that their meanings use."""
    found = [
        (use.start(), t) for t in terms if t not in known and (use := re.search(t.pattern, text))
    ]
    new = [term for _, term in sorted(found, key=lambda entry: entry[0])]
    known.update(new)
    return new + _new_terms(" ".join(term.meaning for term in new), terms, known) if new else []


def _note(terms: Sequence[GlossaryEntry]) -> str:
    entries = (
        f"<div><dt>{html.escape(t.name)}</dt> <dd>{html.escape(t.meaning)}</dd></div>"
        for t in terms
    )
    return f'<dl class="terms">{"".join(entries)}</dl>\n' if terms else ""
