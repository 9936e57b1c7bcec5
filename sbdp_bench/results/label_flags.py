"""This module applies the flag `--label NAME=TEXT` to the runs of each source.

NAME is a variant or a sweep. `EXPERIMENT/` may stand before it, and `SOURCE:` before that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError, suggest_or_list_names
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.report_choices import check_label
from sbdp_bench.model.results import Dataset, Results


class _SourceVariant(NamedTuple):
    """This is one variant of one experiment, as one source has it."""

    source: Path
    experiment: str
    name: str


class _Match(NamedTuple):
    """This says how a flag names a variant. Of two matches, the greater is the more specific."""

    names_source: bool
    names_experiment: bool
    # This is false if the flag names the variant's sweep.
    names_variant: bool


class _Label(NamedTuple):
    match: _Match
    text: str


def apply_label_flags(
    datasets: Mapping[Path, Dataset], flags: Sequence[str]
) -> dict[Path, Dataset]:
    """Return the data sets with the labels of the flags, before they are merged.

    If a flag names one of several sources that have a variant, its text also becomes the name of
    that source's variant. This keeps the variant apart from its namesakes.
    """
    if not flags:
        return dict(datasets)
    sweep_by_variant = _list_variants(datasets)
    labels: dict[_SourceVariant, _Label] = {}
    for flag in flags:
        for variant, label in _read_flag(flag, sweep_by_variant).items():
            earlier_label = labels.setdefault(variant, label)
            if earlier_label.match == label.match and earlier_label.text != label.text:
                raise InputError(
                    f"--label gives '{variant.name}' two labels, '{earlier_label.text}' and "
                    f"'{label.text}'. To label the variant of one source only, write "
                    f"--label {variant.source}:{variant.name}=TEXT."
                )
            labels[variant] = max(earlier_label, label)
    new_names = _choose_new_names(labels, sweep_by_variant)
    return {
        source: _relabel(dataset, source, labels, new_names) for source, dataset in datasets.items()
    }


def _list_variants(datasets: Mapping[Path, Dataset]) -> dict[_SourceVariant, str]:
    """Return each variant with the name of its sweep, which is empty if it is part of none."""
    sweeps: dict[_SourceVariant, str] = {}
    for source, dataset in datasets.items():
        for results in dataset.experiments:
            for name, facts in results.variants.items():
                sweep = facts.sweep_point.sweep if facts.sweep_point else ""
                sweeps.setdefault(_SourceVariant(source, results.name, name), sweep)
    return sweeps


def _read_flag(
    flag: str, sweep_by_variant: Mapping[_SourceVariant, str]
) -> dict[_SourceVariant, _Label]:
    """Return the label that one flag gives to each variant that it names.

    Both NAME and TEXT may hold `=`, so NAME is the longest start of the flag that names a variant.
    """
    ends_of_name = [index for index, character in enumerate(flag) if character == "="]
    if not ends_of_name:
        raise InputError(f"--label '{flag}' is not of the form NAME=TEXT, as in sbdp=Propagation.")
    for end in reversed(ends_of_name):
        matches = {
            variant: match
            for variant, sweep in sweep_by_variant.items()
            for match in _find_matches(flag[:end].strip(), variant, sweep)
        }
        if matches:
            text = _check_text(flag[end + 1 :], flag[:end])
            return {variant: _Label(match, text) for variant, match in matches.items()}

    name = flag[: ends_of_name[0]]
    known_names = dict.fromkeys(variant.name for variant in sweep_by_variant)
    raise InputError(
        "--label takes VARIANT, EXPERIMENT/VARIANT or SOURCE:VARIANT before the '=', but "
        f"'{name}' names no variant with runs{suggest_or_list_names(name, known_names)}"
    )


def _check_text(text: str, name: str) -> str:
    try:
        label = check_label(text)
    except ValueError as error:
        raise InputError(f"--label: the label of '{name}' {error}.") from error
    if not label:
        raise InputError(f"--label: the label of '{name}' is empty. Write it after the '='.")
    return label


def _find_matches(written_name: str, variant: _SourceVariant, sweep: str) -> Iterator[_Match]:
    """Yield each way in which the text before the `=` names this variant."""
    for name in filter(None, (sweep, variant.name)):
        for spelling in (name, f"{variant.experiment}/{name}"):
            written_source = written_name.removesuffix(f":{spelling}")
            names_source = written_source != written_name and Path(written_source) == variant.source
            if names_source or written_name == spelling:
                yield _Match(
                    names_source=names_source,
                    names_experiment=spelling != name,
                    names_variant=name == variant.name,
                )


def _choose_new_names(
    labels: Mapping[_SourceVariant, _Label], sweep_by_variant: Mapping[_SourceVariant, str]
) -> dict[_SourceVariant, str]:
    """Return a new name for each variant that is to be told from that of another source."""
    sources = {variant.source for variant in sweep_by_variant}

    def count_sources_with(variant: _SourceVariant) -> int:
        return sum(variant._replace(source=source) in sweep_by_variant for source in sources)

    new_names: dict[_SourceVariant, str] = {}
    taken_names: set[_SourceVariant] = set()
    for variant, label in labels.items():
        if not label.match.names_source or count_sources_with(variant) == 1:
            continue
        new_name = label.text
        if not label.match.names_variant:
            new_name += variant.name.removeprefix(sweep_by_variant[variant])
        renamed = variant._replace(name=new_name)
        if renamed in taken_names or (renamed != variant and count_sources_with(renamed)):
            raise InputError(
                f"--label cannot call '{variant.name}' of {variant.source} '{new_name}', because "
                "another variant has that name. Choose another label."
            )
        taken_names.add(renamed)
        new_names[variant] = new_name
    return new_names


def _relabel(
    dataset: Dataset,
    source: Path,
    labels: Mapping[_SourceVariant, _Label],
    new_names: Mapping[_SourceVariant, str],
) -> Dataset:
    def relabel(results: Results) -> Results:
        variants = {}
        names = {}
        for name, facts in results.variants.items():
            variant = _SourceVariant(source, results.name, name)
            if label := labels.get(variant):
                facts = replace(facts, label=label.text, latex="")
                if variant in new_names and facts.sweep_point and not label.match.names_variant:
                    facts = replace(facts, sweep_point=facts.sweep_point._replace(sweep=label.text))
            names[name] = new_names.get(variant, name)
            variants[names[name]] = facts
        column = [names[name] for name in results.runs["variant"]]
        return replace(results, variants=variants).with_columns({"variant": column})

    def rename(run_id: RunId) -> RunId:
        variant = _SourceVariant(source, run_id.experiment, run_id.variant)
        return run_id._replace(variant=new_names.get(variant, run_id.variant))

    return replace(
        dataset,
        experiments=[relabel(results) for results in dataset.experiments],
        missing={rename(run_id): key for run_id, key in dataset.missing.items()},
        without_optimum={rename(run_id) for run_id in dataset.without_optimum},
    )
