"""What tables, figures and sentences call the variants of an experiment.

Everything is computed and stored under a variant's name. Its label is looked up only for a reader.
A variant can have LaTeX of its own, and its label is then a `Phrase`. To keep that LaTeX in a
sentence, join the label with `+` or `join_phrases`. An f-string keeps only the plain text.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sbdp_bench.model.results import VariantFacts


class Latex(NamedTuple):
    """The user's own LaTeX, with a plain text that is about as wide."""

    code: str
    text: str


class Phrase(str):
    """A plain text that is typeset in LaTeX from `parts`."""

    parts: tuple[str | Latex, ...]

    def __new__(cls, text: str, parts: Iterable[str | Latex] = ()) -> "Phrase":
        phrase = super().__new__(cls, text)
        phrase.parts = tuple(parts)
        return phrase

    def __add__(self, other: str) -> str:
        return join_phrases("", [self, other])

    def __radd__(self, other: str) -> str:
        return join_phrases("", [other, self])


def join_phrases(separator: str, texts: Iterable[str]) -> str:
    """Join texts as `str.join` does, and keep the LaTeX of any that have some."""
    texts = list(texts)
    plain = separator.join(texts)
    if not any(isinstance(text, Phrase) for text in texts):
        return plain
    parts: list[str | Latex] = []
    for text in texts:
        parts += [separator, *(text.parts if isinstance(text, Phrase) else [text])]
    return Phrase(plain, parts[1:])


def join_labels(labels: Iterable[str], most: int = 8) -> str:
    """Join labels for use inside a sentence, each once. A long list ends in "and 3 more"."""
    labels = list(dict.fromkeys(labels))
    text = join_phrases(", ", labels[:most])
    if len(labels) > most:
        text += f" and {len(labels) - most} more"
    return text


def label_variants(variants: Mapping[str, VariantFacts]) -> dict[str, str]:
    """Return the label of each variant. Without a stated one, it is called by its name."""
    texts = {name: facts.label or name for name, facts in variants.items()}
    labels = {name: texts[name] + end for name, end in _choose_suffixes(texts, variants).items()}
    codes = {name: facts.latex for name, facts in variants.items() if facts.latex}
    for name, suffix in _choose_suffixes(codes, variants).items():
        labels[name] = Phrase(labels[name], [Latex(codes[name], texts[name]), suffix])
    return labels


def label_sweep(name: str, points: Sequence[VariantFacts]) -> str:
    """Return the label that all variants of a sweep share, or else the sweep's name."""
    (label, code), *others = {(facts.label, facts.latex) for facts in points}
    if others or not label:
        return name
    return Phrase(label, [Latex(code, label)]) if code else label


def _choose_suffixes(
    texts: Mapping[str, str], variants: Mapping[str, VariantFacts]
) -> dict[str, str]:
    """Return what to append to each variant's text so that no two variants look alike.

    It is empty for a text that is not shared. Otherwise it is the variant's name in brackets, or
    for a variant of a sweep its values, as in "Tuned (scaling=0)".
    """
    counts = Counter(texts.values())
    sweeps_with_text = defaultdict(set)
    for name, text in texts.items():
        point = variants[name].sweep_point
        sweeps_with_text[text].add(point.sweep if point else None)

    suffixes = dict.fromkeys(texts, "")
    for name, text in texts.items():
        if counts[text] == 1 or text == name:
            continue
        sweep, *other_sweeps = sweeps_with_text[text]
        is_one_sweep = sweep is not None and not other_sweeps
        detail = name.removeprefix(f"{sweep}:") if is_one_sweep else name
        suffixes[name] = f" ({detail})"
    return suffixes
