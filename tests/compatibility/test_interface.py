"""The public names, arguments and flags stay as released.

interface.txt has one promise a line. After adding to the interface, append the lines that the second
test prints. A line is never removed.
"""

import dataclasses
import inspect
from pathlib import Path

import typer

import recon
import recon.cli
import scenes
import simcam
import simcam.cli

HERE = Path(__file__).parent
MODULES = (scenes, simcam, recon, recon.sparse)
INTERNAL = {"from_tree", "sequence", "join"}
# Users get these from functions, and never build them.
RETURNED_ONLY = (
    "Acquisition",
    "MRIStack",
    "Result",
    "Design",
    "InverseProblem",
    "Bound",
    "Certificate",
    "Step",
)


def arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind == argument.VAR_KEYWORD:  # new keywords may come before it
            yield f"{name}(**{argument.name})"
            continue
        place = "keyword" if argument.kind == argument.KEYWORD_ONLY else f"position {position}"
        yield f"{name}({argument.name}) {place}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}) optional"


def python_promises():
    for module in MODULES:
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value) and not issubclass(value, Exception):
                if not short.endswith(RETURNED_ONLY):
                    yield from arguments(name, value)
                fields = (
                    [item.name for item in dataclasses.fields(value)]
                    if dataclasses.is_dataclass(value)
                    else []
                )
                for member in {*dir(value), *fields} - {*dir(tuple), *INTERNAL}:
                    if not member.startswith("_"):
                        yield f"{name}.{member}"
                        if inspect.isroutine(method := getattr(value, member, None)):
                            yield from arguments(f"{name}.{member}", method)


def command_promises():
    for program, cli in (("simcam", simcam.cli), ("recon", recon.cli)):
        for name, command in typer.main.get_command(cli.app).commands.items():
            for option in command.params:
                yield from (f"{program} {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def promises():
    return {*python_promises(), *command_promises()}


def pinned():
    return set((HERE / "interface.txt").read_text(encoding="utf-8").splitlines())


def test_nothing_released_is_gone():
    assert sorted(pinned() - promises()) == []


def test_nothing_is_released_by_accident():
    new = sorted(promises() - pinned())
    assert not new, "\n".join(new)


def test_the_reference_lists_every_public_name():
    page = (HERE.parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for module in MODULES for name in module.__all__ if f"`{name}" not in page] == []
