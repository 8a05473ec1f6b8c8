"""The options that commands share, and how their text is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bifkit
from bifkit.errors import BackendError, InputError

if TYPE_CHECKING:
    from bifkit.model import Model


def _native_only(context: typer.Context, backend: str) -> str:
    """Refuse, by name, any other back end for a command that only bifkit's own engine does."""
    if backend == "native":
        return backend
    from bifkit.backends.registry import find

    name, command = find(backend).name, context.info_name
    raise BackendError(f"the back end {name} cannot do {command}; only native can")


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A model file, a bundled model's name, or a saved result."
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable."),
]
Tie = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=EXPR", help="Make a parameter follow others. Repeatable."),
]
Equilibrium = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Analyse the steady state nearest to this, such as I=0 or 'I>0'. Repeatable.",
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=LOW:HIGH",
        help="The parameter to vary; twice for curves in two. Default: from the model.",
    ),
]
VaryOne = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="NAME=LOW:HIGH", help="The parameter. Default: from the model."),
]
Range = Annotated[
    str | None,
    typer.Option("--range", metavar="LOW:HIGH", help="Seek special points only here."),
]
Backend = Annotated[
    str, typer.Option(metavar="NAME", help="The tool that does the work; see bifkit backends.")
]
Native = Annotated[str, typer.Option("--backend", hidden=True, callback=_native_only)]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the figure (.png, .svg or .pdf).")
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result (.json or .csv).")]


def _pairs(items: list[str] | None, option: str, example: str) -> dict[str, str]:
    from bifkit.model.language.text import Text, quoted

    pairs: dict[str, str] = {}
    for item in items or ():
        name, _, value = item.partition("=")
        if not (name.strip() and value.strip()):
            raise InputError(f"{option} {quoted(item)}: write it as {option} {example}")
        if name in pairs:
            raise InputError(f"{option} gives {quoted(name)} twice")
        pairs[name] = Text(value, f"{option} {quoted(item)}", 0, len(name) + 2)
    return pairs


def spelled(name: str, model: "Model", items: list[str] | None) -> list[str]:
    """Options as given or, for an XPPAUT file, with names spelled as it declares them."""
    from bifkit.model.catalog import is_ode_file

    if not is_ode_file(name):
        return items or []
    known = {key.lower(): key for key in (*model.states, *model.parameters, *model.definitions)}
    word = re.compile(r"\b[A-Za-z_]\w*\b(?!\()")
    return [word.sub(lambda m: known.get(m[0].lower(), m[0]), item) for item in items or ()]


def is_saved(name: str) -> bool:
    """Whether MODEL names a saved result, which stands for the model in it."""
    return Path(name).suffix.lower() == ".json"


def ends_from(text: str | None) -> list[str] | None:
    """The two ends of `--range`."""
    if text is not None and text.count(":") != 1:
        raise InputError("write the range as --range 0:20")
    return None if text is None else text.split(":")


def model_from(
    name: str, changes: list[str] | None, tie: list[str] | None, equilibrium: list[str] | None
) -> "Model":
    """The model with `--set`, `--tie` and `--equilibrium` applied."""
    model = bifkit.read(name).model if is_saved(name) else bifkit.load(name)
    changes, tie, equilibrium = (spelled(name, model, i) for i in (changes, tie, equilibrium))
    values, ties = _pairs(changes, "--set", "tau=12"), _pairs(tie, "--tie", "tau2=tau1")
    if both := {name.strip() for name in values} & {name.strip() for name in ties}:
        raise InputError(f"{min(both)} is both set and tied")
    model = model.set(values).tie(ties)
    if not equilibrium:
        return model
    wanted = [i if "=" in i else i.replace(">", "=>").replace("<", "=<") for i in equilibrium]
    return model.replace(equilibrium=_pairs(wanted, "--equilibrium", "I=0"))


def started(name: str, model: "Model", items: list[str] | None) -> "Model":
    """The model with `--initial` applied: those states have always been at those values."""
    if not items:
        return model
    from bifkit.model.language.text import spell

    start = {
        spell(k): v for k, v in _pairs(spelled(name, model, items), "--initial", "S=10").items()
    }
    history = {state: text for state, text in model.history.items() if state not in start}
    return model.replace(initial={**model.initial, **start}, history=history)


def ranges_from(items: list[str] | None, *, counted: bool = False) -> dict[str, list[str] | None]:
    """The ranges of `--vary`, which may end in a count if `counted`; a name alone has none."""
    from bifkit.model.language.text import Text, quoted

    ranges: dict[str, list[str] | None] = {}
    for item in items or ():
        name, equals, limits = item.partition("=")
        if equals and limits.count(":") not in (1, 1 + counted):
            example = "--vary tau=0:20" + ":500" * counted
            raise InputError(f"--vary {quoted(item)}: write it as {example}")
        if name in ranges:
            raise InputError(f"--vary gives {quoted(name)} twice")
        parts = limits.split(":")
        first = len(name) + 2
        starts = {first + len(":".join([*parts[:k], ""])): part for k, part in enumerate(parts)}
        texts = [Text(text, f"--vary {quoted(item)}", 0, at) for at, text in starts.items()]
        ranges[name] = list(texts) if equals else None
    return ranges
