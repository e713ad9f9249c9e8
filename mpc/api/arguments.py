"""What the public functions share: their keywords, and the checks of their arguments."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, TypeVar

from mpc.core.errors import InputError
from mpc.io import nearest
from mpc.option_rules import check_options
from mpc.options import Options, declared_for
from mpc.pipeline import graph_frames

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_options(function: Function) -> Function:
    """Spell out ``**options`` in the signature, for ``help`` and for completion."""
    own = signature(function)
    named = [parameter for parameter in own.parameters.values() if parameter.kind is not Parameter.VAR_KEYWORD]
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default)
        for name, declared in declared_for(function.__name__).items()
        if name not in own.parameters
    ]
    function.__signature__ = own.replace(parameters=named + keywords)  # type: ignore[attr-defined]
    return function


def _for_input(edges: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Hold a bare threshold against the distances of a search for nearest neighbours, which has no other numbers."""
    names_column = any(options.get(name) for name in ("weight", "probability", "distance", "signed"))
    if nearest.is_search_result(edges) and options.get("threshold") is not None and not names_column:
        return {**options, "distance": nearest.COLUMN}
    return options


def checked_call(command: str, edges: Any, options: dict[str, Any]) -> tuple[Any, Options, Any]:
    """Give the edges, the checked options, and the GraphFrame that the edges come from, if they do."""
    edges, vertices, graph = graph_frames.unpacked(edges, options.get("vertices"))
    if graph is not None and options.get("buckets"):
        raise InputError("A GraphFrame holds pairs. Give --buckets a table of memberships.")
    return edges, check_options({**_for_input(edges, options), "vertices": vertices}, command), graph
