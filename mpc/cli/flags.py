"""This module turns the options that ``mpc.options`` declares into flags of the command line."""

from collections.abc import Callable
from typing import Any

import click

from mpc.options import DECLARED, declared_for, flag_of

Decorator = Callable[[Any], Any]


class WithBareFlags(click.Command):
    """A command with flags whose value is optional, such as --refine.

    If such a flag stands just before an input's path, the path is not mistaken for its value.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for name, declared in sorted(DECLARED.items(), key=lambda item: not item[1].choices):  # choices leave no doubt
            if declared.alone and flag_of(name) in args:
                found = self.make_parser(ctx).parse_args(list(args))[0]
                inputs = sum(isinstance(found.get(each), str) for each in ("edges", "clusters", "named", "record"))
                wanted = sum(isinstance(param, click.Argument) and param.name != "other" for param in self.params)
                if inputs < wanted and found.get(name) not in declared.choices:
                    args = [f"{arg}={declared.alone}" if arg == flag_of(name) else arg for arg in args]
        return super().parse_args(ctx, args)


def together(*decorators: Decorator) -> Decorator:
    """Combine several flags into one decorator. The help lists them in this order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _properties(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """Parse the KEY=VALUE arguments of a repeated flag into a dictionary."""
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} is not KEY=VALUE.")
    return dict(value.split("=", 1) for value in values)


def flag(name: str, show_implied: bool = True, **changes: Any) -> Decorator:
    """Make the flag of one option. ``changes`` override arguments of ``click.option`` for this command."""
    declared = DECLARED[name]
    arguments: dict[str, Any] = {"metavar": declared.metavar, "help": declared.help}
    if declared.type is bool:
        arguments["is_flag"] = True
    elif declared.type in (list, dict):
        arguments |= {"multiple": True, "callback": _properties if declared.type is dict else None}
    else:
        arguments["type"] = click.Choice(declared.choices) if declared.choices else declared.type
        if declared.default is not None:
            arguments |= {"default": declared.default, "show_default": True}
    if declared.alone:
        arguments |= {"is_flag": False, "flag_value": declared.alone}
    arguments |= changes
    if declared.implied is not None and show_implied:
        arguments["help"] += f"  [default: {declared.implied}]"
    return click.option(flag_of(name), **arguments)


def named(*names: str) -> Decorator:
    """Make the flags of these options, just as they are declared."""
    return together(*map(flag, names))


def of_command(command: str, **changes: dict[str, Any]) -> Decorator:
    """Make the flags of all options of a command. ``changes`` has the overrides for each option."""
    names = [name for name, declared in declared_for(command).items() if declared.help]
    return together(*(flag(name, **changes.get(name, {})) for name in names))


output = flag("output", required=True)
engine = together(flag("engine", default="spark"), named("master", "conf"))
