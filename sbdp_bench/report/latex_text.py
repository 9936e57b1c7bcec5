"""From any text to LaTeX that pdflatex prints as it was written."""

import functools
import re
import unicodedata
from itertools import groupby

from sbdp_bench.compare.labels import Latex, Phrase

# LaTeX has commands for these letters. Unicode spells lambda without its b.
_GREEK_COMMANDS = {
    "SMALL": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi chi psi omega",
    "CAPITAL": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
}
_REPLACEMENTS = {
    # These have a meaning in LaTeX.
    "#": r"\#",
    "$": r"\$",
    "%": r"\%",
    "&": r"\&",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # At the start of a row, these would be taken for arguments of the \\ that ends the last row.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    # LaTeX's default font has other glyphs in the places of these.
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # A sign of our own tables.
    "±": r"\ensuremath{\pm}",
    # These are common in the labels of variants.
    "\N{MULTIPLICATION SIGN}": r"\ensuremath{\times}",
    "\N{MINUS SIGN}": r"\ensuremath{-}",
    "\N{LESS-THAN OR EQUAL TO}": r"\ensuremath{\leq}",
    "\N{GREATER-THAN OR EQUAL TO}": r"\ensuremath{\geq}",
    "\N{INFINITY}": r"\ensuremath{\infty}",
    "\N{MICRO SIGN}": r"\ensuremath{\mu}",
    "\N{EN DASH}": r"\textendash{}",
    "\N{EM DASH}": r"\textemdash{}",
    "\N{RIGHT SINGLE QUOTATION MARK}": r"\textquoteright{}",
    **{
        unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"): (
            rf"\ensuremath{{\{name}}}"
        )
        for case, names in _GREEK_COMMANDS.items()
        for name in names.split()
    },
    # These letters have commands of their own, as they are no ASCII letter with an accent.
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
}
_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}
# It matches a hyphen, apostrophe or comma that another of its kind follows. LaTeX would melt the
# two into a dash or a quotation mark.
_LIGATURE_START = re.compile(r"([-',])(?=\1)")
# It matches the apostrophe that opens a quotation, which LaTeX would print as a closing one.
_OPENING_QUOTE = re.compile(r"(?<![^ (])'(?=[^ '][^']*')")

_MAX_UNBROKEN_WIDTH = 22
# The letters of European languages end here, with Unicode's block Latin Extended-A.
_LAST_LATIN_CODE_POINT = 0x17F
_CODE_POINT_WIDTH = len("[U+4E2D]")


def get_printed_text(text: str) -> str:
    """Return a plain text that is about as wide as this one is in LaTeX."""
    if not isinstance(text, Phrase):
        return text
    return "".join(part.text if isinstance(part, Latex) else part for part in text.parts)


def escape_latex(text: str, max_unbroken_width: int = _MAX_UNBROKEN_WIDTH) -> str:
    """Escape text for LaTeX, and let a word of more than this width break anywhere."""
    if not isinstance(text, Phrase):
        return _escape_plain_text(text, max_unbroken_width)
    parts = [part for part in text.parts if part]
    pieces = []
    for is_latex, run in groupby(parts, key=lambda part: isinstance(part, Latex)):
        texts = [part.code if isinstance(part, Latex) else part for part in run]
        if not is_latex:
            pieces.append(_escape_plain_text("".join(texts), max_unbroken_width))
        elif len(parts) == 1:
            pieces += texts
        else:
            # Without braces, `\bf X` would run on in a sentence, and `\X` swallow a space.
            pieces += [f"{{{code}}}" for code in texts]
    return "".join(pieces)


# The cells of a large table repeat the same texts many times.
@functools.lru_cache(maxsize=65_536)
def _escape_plain_text(text: str, max_unbroken_width: int) -> str:
    words = []
    for word in text.split(" "):
        characters = [_escape_character(character) for character in word]
        if estimate_width(word) > max_unbroken_width:
            words.append(r"\allowbreak{}".join(characters))
        else:
            words.append("".join(characters))
    escaped = _OPENING_QUOTE.sub("`", " ".join(words))
    return _LIGATURE_START.sub(r"\1{}", escaped)


def estimate_width(text: str) -> int:
    """Estimate how many characters LaTeX prints for the text, with code points spelled out."""
    text = get_printed_text(text)
    if text.isascii():
        return len(text)
    width = 0
    for character in text:
        if ord(character) > _LAST_LATIN_CODE_POINT and character not in _REPLACEMENTS:
            width += _CODE_POINT_WIDTH
        else:
            width += 1
    return width


def _escape_character(character: str) -> str:
    """Escape one character. If pdflatex has no glyph for it, show its code point, as [U+4E2D]."""
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    if character.isascii() and character.isprintable():
        return character
    if character.isascii():
        return " "  # It is a control character, such as a line break.
    # This normal form splits a letter such as "é" into "e" and its accents.
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1:
        command = _ACCENT_COMMANDS.get(accents[0])
        if command:
            return command + "{" + letter + "}"
    return "{[}" + f"U+{ord(character):04X}" + "{]}"
