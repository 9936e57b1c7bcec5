"""This module reads the `.solu` files in which SCIP and MIPLIB list reference values.

A line such as `=opt= air04 56137` has a marker, an instance's name and, for some markers, a value.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sbdp_bench.errors import InputError, did_you_mean, join_names, log
from sbdp_bench.files import read_content_lines
from sbdp_bench.instances.content import split_name
from sbdp_bench.instances.folders import remove_folder
from sbdp_bench.instances.miplib import NAMES_IN_MIPLIB3
from sbdp_bench.model.instance import Instance, Reference, ReferenceStatus, objectives_agree

_STATUS_BY_MARKER: dict[str, ReferenceStatus] = {
    "opt": "opt",
    "best": "best",
    "inf": "inf",
    "unbd": "unbounded",
    "feas": "feasible",
    "unkn": "unknown",
    "bestdual": "unknown",
}
_MARKERS_WITH_VALUE = ("opt", "best", "bestdual")
# When two lines are about one instance, the status that comes later in this list is kept.
_STATUSES_BY_STRENGTH: list[ReferenceStatus] = [
    "unknown",
    "feasible",
    "best",
    "opt",
    "unbounded",
    "inf",
]
# SCIP takes any value of this size or more as infinite.
_INFINITY = 1e20

# A line has a marker between equals signs, and then the rest: a name and perhaps a value.
_LINE = re.compile(r"=(?P<marker>[a-zA-Z ]+)=\s*(?P<rest>\S.*)")
# In a number such as 1,234 the comma may be a decimal comma or may separate the thousands.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _parse_number(place: str, text: str) -> float:
    """Parse a number that has a decimal point or a decimal comma."""
    if _AMBIGUOUS_NUMBER.fullmatch(text):
        raise InputError(
            f"{place}: '{text}' is ambiguous; write it with a decimal point, and without a "
            "separator of thousands"
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    # This also refuses the text "nan", which `float` accepts.
    if math.isnan(value):
        raise InputError(f"{place}: '{text}' is not a number")
    return value


def _make_reference_with_value(place: str, marker: str, value: float) -> Reference:
    if abs(value) >= _INFINITY:
        if marker == "opt":
            raise InputError(f"{place}: an optimum must be finite; use =inf= or =unbd=")
        return Reference()  # An infinite bound says nothing about the optimum.
    if marker == "bestdual":
        return Reference(dual=value)
    return Reference(_STATUS_BY_MARKER[marker], value, place=place)


def _parse_line(place: str, line: str) -> tuple[str, Reference]:
    """Return the instance's name as the line writes it, and what the line says of the instance."""
    match = _LINE.fullmatch(line)
    if not match:
        raise InputError(f"{place}: expected a line such as '=opt= NAME VALUE', not '{line[:60]}'")
    marker = match["marker"].lower().replace(" ", "")
    if marker not in _STATUS_BY_MARKER:
        hint = did_you_mean(marker, _STATUS_BY_MARKER)
        raise InputError(f"{place}: unknown marker '={match['marker']}='{hint}")
    if marker not in _MARKERS_WITH_VALUE:
        return match["rest"], Reference(_STATUS_BY_MARKER[marker])
    # A name may hold spaces, so only the last word is the value.
    words = match["rest"].rsplit(maxsplit=1)
    if len(words) < 2:
        raise InputError(f"{place}: ={marker}= needs a name and a value")
    name, value_text = words
    value = _parse_number(place, value_text)
    return name, _make_reference_with_value(place, marker, value)


def _do_values_conflict(earlier: float | None, later: float | None) -> bool:
    if earlier is None or later is None:
        return False
    return not objectives_agree(earlier, later)


def _do_statuses_conflict(weaker: ReferenceStatus, stronger: ReferenceStatus) -> bool:
    if stronger == "inf":
        return weaker not in ("unknown", "inf")
    if stronger == "unbounded":
        return weaker not in ("unknown", "feasible", "unbounded")
    return False


def _merge_references(earlier: Reference, later: Reference) -> Reference | None:
    """Combine what two lines say of one instance, or return None if they contradict each other.

    The line with the stronger status gives the status and the value. Of two equally strong lines,
    the earlier one does.
    """
    if _do_values_conflict(earlier.value, later.value):
        return None
    if _do_values_conflict(earlier.dual, later.dual):
        return None
    weaker, stronger = sorted(
        (later, earlier), key=lambda reference: _STATUSES_BY_STRENGTH.index(reference.status)
    )
    if _do_statuses_conflict(weaker.status, stronger.status):
        return None
    dual = earlier.dual if later.dual is None else later.dual
    return replace(stronger, dual=dual)


def read_solu(*paths: Path) -> dict[str, Reference]:
    """Read `.solu` files, and return the references by instance name.

    Several lines may be about one instance, such as `=best=` and `=best dual=`, but they must not
    contradict each other.
    """
    references: dict[str, Reference] = {}
    latest_places: dict[str, str] = {}
    for path in paths:
        for place, line in read_content_lines(path):
            written_name, reference = _parse_line(place, line)
            name = split_name(written_name.strip('"')).name
            merged = _merge_references(references.get(name, Reference()), reference)
            if merged is None:
                raise InputError(
                    f"{place}: what this line says of '{name}' contradicts {latest_places[name]}; "
                    "remove one of the two lines"
                )
            references[name] = merged
            latest_places[name] = place
    return references


def find_reference(name: str, references: Mapping[str, Reference]) -> Reference | None:
    """Return the reference for an instance, or None if there is none.

    If the exact name is not listed, another letter case or MIPLIB 3.0's spelling will do, provided
    that only one listed name matches in that way.
    """
    if name in references:
        return references[name]
    spellings = (name.casefold(), NAMES_IN_MIPLIB3.get(name))
    matching_names = [listed for listed in references if listed.casefold() in spellings]
    if len(matching_names) != 1:
        return None
    return references[matching_names[0]]


def match_references(
    names: Iterable[str], references: Mapping[str, Reference]
) -> dict[str, Reference]:
    """Return the reference of each of these instances that has one.

    A line may leave out the folder of a name such as `easy/a`, unless there is a `hard/a` too.
    """
    namesakes_by_short_name = defaultdict(list)
    for name in names:
        namesakes_by_short_name[remove_folder(name)].append(name)

    matches = {}
    ambiguous_names = []
    for short_name, namesakes in namesakes_by_short_name.items():
        for name in namesakes:
            if reference := find_reference(name, references):
                matches[name] = reference
            elif name != short_name and (reference := find_reference(short_name, references)):
                if len(namesakes) == 1:
                    matches[name] = reference
                else:
                    ambiguous_names.append(name)
    if ambiguous_names:
        log.warning(
            "the .solu file is not used for %s, as other folders hold files of the same name; "
            "write these names with their folders",
            join_names(sorted(ambiguous_names)),
        )
    return matches


def warn_of_misspelt_names(
    instances: Sequence[Instance], references: Mapping[str, Reference]
) -> None:
    """Point to each line whose name is one slip of the hand from an instance without a value."""
    names = {remove_folder(instance.name) for instance in instances}
    lacking = [each.name for each in instances if not each.reference.decides_cutoff]
    name_of_part = {part: name for name in lacking for part in _drop_a_letter(name)}
    for listed, reference in references.items():
        if remove_folder(listed) in names or not reference.place:
            continue
        for part in _drop_a_letter(listed):
            name = name_of_part.get(part)
            # Names that differ only in their digits are those of a family's members.
            if name and re.sub(r"\d", "", remove_folder(name)) != re.sub(r"\d", "", listed):
                log.warning(
                    "%s: there is no instance '%s'; did you mean '%s'?",
                    reference.place,
                    listed,
                    name,
                )
                break


def _drop_a_letter(name: str) -> list[str]:
    """Return the name without each of its characters in turn, and as it is."""
    name = remove_folder(name)
    return [name[:index] + name[index + 1 :] for index in range(len(name) + 1)]


def restates_value(given: Reference, ours: Reference) -> bool:
    """Tell whether the given value agrees with one of those that we know."""
    if given.value is None:
        return False
    return any(objectives_agree(given.value, value) for value in ours.values)


def _get_value_or_status(reference: Reference) -> float | str:
    if reference.value is None:
        return reference.status
    return reference.value


def choose_reference(name: str, ours: Reference, given: Reference | None) -> Reference:
    """Choose between the reference that we know and the one that the user's `.solu` file gives.

    The user's counts, with a warning if it contradicts a proven result. There are two exceptions.
    Ours stays if it settles the cutoff and the user's does not. It also stays if the user's only
    restates our optimum, because our digits are known to work as a cutoff.
    """
    if given is None:
        return ours
    if ours.decides_cutoff and not given.decides_cutoff:
        return ours
    is_proven = ours.status in ("opt", "inf")
    if not is_proven:
        return given
    if restates_value(given, ours):
        return ours
    if given.status != ours.status or given.value != ours.value:
        log.warning(
            "the .solu file has %s for %s, which contradicts the known %s. The .solu file's value "
            "is used, so check that it is right",
            _get_value_or_status(given),
            name,
            _get_value_or_status(ours),
        )
    return given
