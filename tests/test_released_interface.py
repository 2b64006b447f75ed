"""Programs written against a release keep working: no public name, argument or flag may go."""

import dataclasses
import inspect
from pathlib import Path

import click

import chtool
from chtool.cli import chtool as commands

PINNED = sorted((Path(__file__).parent / "released").glob("interface*.txt"))


def arguments(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if parameter.name != "self":
            yield f"{name}({parameter.name}{default}) {where}"


def python_interface():
    for name in chtool.__all__:
        public = getattr(chtool, name)
        if inspect.isfunction(public):
            yield from arguments(name, public)
            continue
        yield name
        if dataclasses.is_dataclass(public):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(public))
        for member in (member for member in vars(public) if not member.startswith("_")):
            value = getattr(public, member)
            yield from (
                arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]
            )


def command_line():
    for name, command in commands.commands.items():
        for parameter in command.params:
            for flag in parameter.opts:
                yield f"chtool {name} {flag}" + " (required)" * parameter.required
            if isinstance(parameter.type, click.Choice):
                yield from (
                    f"chtool {name} {parameter.opts[0]} {c}" for c in parameter.type.choices
                )


def test_the_interface_is_the_pinned_one():
    present = {*python_interface(), *command_line()}
    pinned = {line for file in PINNED for line in file.read_text().splitlines()}
    assert not pinned - present, "these were released, and must keep working"
    assert not present - pinned, "pin these in tests/released, if they are meant to last"
