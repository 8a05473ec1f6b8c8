"""A counterexample as the user gets it: with a command that shows it."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

from bifkit.model import Model, System
from bifkit.results.check import Counterexample


def counterexample(
    model: Model, command: Sequence[str], start: Mapping[str, float] | None = None
) -> Counterexample:
    """At the model's values, and from its own start or the constant history `start`."""
    system, (name, *options) = System(model), command
    options += _options("--initial", start or {})
    return Counterexample(
        parameters=model.parameters,
        start=start or system.named(system.initial(system.p)),
        history={} if start else model.history,
        command=shlex.join(["bifkit", name, "MODEL", *options]),
    )


def command_from(checked: Model, variant: Model, found: Counterexample) -> str:
    """The command of a counterexample to a claim about `variant`, for the model `checked`."""
    values = {n: v for n, v in found.parameters.items() if v != checked.parameters[n]}
    ties = {
        name: variant.definitions[name]
        for name in checked.parameters
        if name not in found.parameters
    }
    wanted = variant.equilibrium if variant.equilibrium != checked.equilibrium else {}
    words = shlex.split(found.command)
    words[3:3] = [
        *_options("--set", values),
        *_options("--tie", ties),
        *_options("--equilibrium", wanted),
    ]
    return shlex.join(words)


def _options(option: str, values: Mapping[str, float | str]) -> Iterator[str]:
    for name, value in values.items():
        text = str(value).strip().removesuffix(".0")
        yield from (
            option,
            name + text.replace(" ", "", 1) if text[0] in "<>" else f"{name}={text}",
        )
