"""The `bifkit` command. Heavy modules are imported only once a command needs them."""

import logging
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import bifkit
from bifkit.cli import options
from bifkit.cli.output import Messages, Output, print_json
from bifkit.errors import BifkitError, InputError, NumericsError
from bifkit.settings import TOLERANCES

REFUTED, BAD_INPUT, UNSETTLED, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 fine; 1 a claim is refuted; 2 bad input or a missing back end; "
    "3 the numerics failed, the routes disagree or a claim is undecided.",
)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Bifurcation analysis of delay and pulsed differential equations.

    Try: bifkit check logistic_sir
    """
    if version or context.invoked_subcommand is None:
        print(f"bifkit {bifkit.__version__}" if version else context.get_help())
        raise typer.Exit


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's file.")] = None,
    json: options.Json = False,
) -> None:
    """List the bundled models, or print one to copy from."""
    from bifkit.model.catalog import locate
    from bifkit.model.text import read_text

    if json:
        found = {name: bifkit.load(name)} if name else bifkit.models()
        listing = [{"name": key, **model.to_dict()} for key, model in found.items()]
        print_json("models", models=listing)
    elif name:
        print(read_text(locate(name)), end="")
    else:
        from bifkit.cli.tables import grid

        rows = [[key, m.title, str(len(m.claims) or "")] for key, m in bifkit.models().items()]
        grid(["model", "title", "claims"], rows, None)


@app.command()
def diagram(
    model: options.ModelName,
    vary: options.Vary = None,
    depth: Annotated[
        int, typer.Option(metavar="N", help="Levels of branches to add to the starting one.")
    ] = 3,
    backend: options.Backend = "native",
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> int:
    """Draw the bifurcation diagram and list its special points."""
    output = Output(json, plot, out)
    chosen = options.model_from(model, changes, equilibrium)
    result = bifkit.diagram(
        chosen,
        options.ranges_from(options.spelled(model, chosen, vary)),
        depth=depth,
        backend=backend,
    )
    output.deliver(result, f"{Path(model).stem}-diagram")
    return 0 if result.complete else UNSETTLED


@app.command()
def check(
    context: typer.Context,
    model: options.ModelName,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Judge this in place of the model's claims. Repeatable."),
    ] = None,
    backend: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Add this tool as a further route. Repeatable."),
    ] = None,
    prove: Annotated[bool, typer.Option("--prove", help="Enclose τ0 in ball arithmetic.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write it all as one page.")
    ] = None,
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    out: options.Out = None,
) -> int:
    """Compare formula, continuation and simulation, and judge claims."""
    output = Output(json, None, out)
    chosen = options.model_from(model, changes, equilibrium)
    if report:
        from bifkit.results import files

        files.writable(report, (".html", ".htm"))
    claims = options.spelled(model, chosen, claim) or None
    result = bifkit.check(chosen, claims, backend=backend or (), prove=prove)
    output.deliver(result)
    if report:
        bifkit.report(result, report, command=shlex.join(["bifkit", *context.obj]))
        logging.getLogger("bifkit").info(f"Wrote {report}")
    verdicts = {item.verdict for item in result.claims}
    answered = all(
        item.agree and len(item.skipped) < len(item.routes) for item in result.crosschecks
    )
    if "undecided" in verdicts or not answered:
        return UNSETTLED
    return REFUTED if "refuted" in verdicts else 0


@app.command()
def formula(
    model: options.ModelName,
    vary: options.Vary = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print it as a LaTeX document.")] = False,
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Derive the critical delays, or a pulsed model's map in closed form."""
    output = Output(json, None, out)
    chosen = options.model_from(model, changes, equilibrium)
    output.deliver(
        bifkit.formula(chosen, options.ranges_from(options.spelled(model, chosen, vary)))
    )


@app.command()
def roots(
    model: options.ModelName,
    count: Annotated[int, typer.Option(metavar="N", help="How many values to list.")] = 10,
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> None:
    """Find the steady state and its rightmost roots or multipliers."""
    output = Output(json, plot, out)
    output.deliver(bifkit.roots(options.model_from(model, changes, equilibrium), count=count))


@app.command()
def simulate(
    model: options.ModelName,
    until: Annotated[float, typer.Option(metavar="T", help="The last time.")],
    step: Annotated[
        float | None, typer.Option(metavar="H", help="The spacing of the output times.")
    ] = None,
    rtol: Annotated[
        float, typer.Option(metavar="X", help="Relative local error.")
    ] = TOLERANCES.simulation,
    atol: Annotated[
        float | None,
        typer.Option(metavar="X", help="Absolute local error. Default: by the size of each state."),
    ] = None,
    backend: options.Backend = "native",
    changes: options.Set = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> int:
    """Compute a time series."""
    output = Output(json, plot, out)
    chosen = options.model_from(model, changes)
    result = bifkit.simulate(chosen, until, step=step, rtol=rtol, atol=atol, backend=backend)
    output.deliver(result, brief=bool(plot or out))
    return UNSETTLED if result.error else 0


@app.command()
def attractor(
    model: options.ModelName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH:N", help="The parameter, and how many values."),
    ] = None,
    transient: Annotated[int, typer.Option(metavar="N", help="Periods to let pass first.")] = 500,
    samples: Annotated[int, typer.Option(metavar="N", help="Samples to keep of each run.")] = 100,
    branches: Annotated[
        bool, typer.Option("--branches", help="Draw the continued branches too.")
    ] = False,
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    plot: options.Plot = None,
    out: options.Out = None,
) -> int:
    """Draw the orbit diagram by simulation, with the Lyapunov exponent."""
    output = Output(json, plot, out)
    chosen = options.model_from(model, changes, equilibrium)
    ranges = options.ranges_from(options.spelled(model, chosen, vary), counted=True)
    result = bifkit.attractor(
        chosen, ranges, transient=transient, samples=samples, branches=branches
    )
    output.deliver(result, f"{Path(model).stem}-attractor")
    return UNSETTLED if result.interrupted or all(result.diverged) else 0


@app.command()
def export(
    model: options.ModelName,
    to: Annotated[str, typer.Option(metavar="BACKEND", help="The tool; see bifkit backends.")],
    vary: options.Vary = None,
    until: Annotated[float, typer.Option(metavar="T", help="A simulation's last time.")] = 100,
    step: Annotated[float | None, typer.Option(metavar="H", help="Its output spacing.")] = None,
    changes: options.Set = None,
    equilibrium: options.Equilibrium = None,
    json: options.Json = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here.")] = None,
) -> None:
    """Print a script that runs the model in another tool, without bifkit."""
    from bifkit.results import files

    chosen = options.model_from(model, changes, equilibrium)
    if out and out.exists() and Path(model).exists() and out.samefile(model):
        raise InputError(f"{out} is the model itself; choose another file for the script")
    ranges = options.ranges_from(options.spelled(model, chosen, vary))
    script = bifkit.export(chosen, to, vary=ranges, until=until, step=step)
    if out:
        with files.replacing(files.writable(out)) as draft:
            draft.write_text(script, encoding="utf-8")
    if json:
        print_json("export", backend=to, model=chosen.to_dict(), script=script)
    elif not out:
        print(script, end="")


@app.command()
def backends(json: options.Json = False) -> None:
    """List what each back end can do, whether it is here, and how to get it."""
    found = bifkit.available_backends().values()
    if json:
        print_json("backends", backends=[item._asdict() for item in found])
        return
    from bifkit.cli.tables import grid, line

    rows = [
        [
            b.name,
            "yes" if b.available else "no",
            ", ".join(b.abilities),
            "; ".join(b.cannot_express),
        ]
        for b in found
    ]
    grid(["back end", "available", "does", "cannot express"], rows)
    for item in found:
        if item.missing:
            line()
            line(f"{item.name}: {item.missing}. {item.install}")


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. Every failure becomes one line."""
    log, messages = logging.getLogger("bifkit"), Messages()
    level = log.level
    log.addHandler(messages)
    log.setLevel(logging.DEBUG)
    try:
        return int(
            app(list(arguments), prog_name="bifkit", standalone_mode=False, obj=arguments) or 0
        )
    except (KeyboardInterrupt, typer.Abort):
        status, cause = INTERRUPTED, "interrupted"
    except BifkitError as problem:
        status, cause = UNSETTLED if isinstance(problem, NumericsError) else BAD_INPUT, str(problem)
    except Exception as problem:
        if hasattr(problem, "format_message"):  # Typer does not export its usage errors.
            status, cause = BAD_INPUT, problem.format_message()
        elif os.environ.get("BIFKIT_DEBUG"):
            raise
        else:
            status = UNSETTLED
            cause = f"a fault in bifkit ({problem!r}); BIFKIT_DEBUG=1 shows where"
    finally:
        messages.flush()
        log.removeHandler(messages)
        log.setLevel(level)
    print("error:", *cause.split(), file=sys.stderr)
    return status


def main() -> NoReturn:
    """The entry point."""
    # The matrices are small, and threads in the linear algebra only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
