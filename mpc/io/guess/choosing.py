"""Decide which column fills each role: the one that the user chose, the one with a usual name, or the one that fits."""

import logging
from collections.abc import Collection, Sequence
from itertools import combinations

from mpc.core.errors import InputError
from mpc.io.columns import OWN_HEADER, InputTable, Pair, WantedColumns, find, plain, position
from mpc.io.guess.ends import EndChooser
from mpc.io.guess.evidence import Sampler
from mpc.io.guess.names import (
    END_NAMES,
    EXTRA_NAMES,
    ROW_NUMBERS,
    SYNONYMS,
    WEAK_END_NAMES,
    WEIGHT_NAMES,
    are_left_and_right,
    id_name,
    is_source,
    usual_ends,
)
from mpc.io.warn.ends import warn_of_lone_partition, warn_of_longer_series, warn_of_memberships, warn_of_unread_sources

NOT_ENDS = ROW_NUMBERS | WEIGHT_NAMES | EXTRA_NAMES
BATCH_NAMES = {"bucket", "part", "partition", "shard", "batch", "run", "year", "month", "day", "hour", "dt"}
# pandas gives these names to the levels of an unnamed index.
INDEXES = [("level0", "level1"), ("indexlevel0", "indexlevel1"), ("unnamed0", "unnamed1")]
# If a more specific name is present too, these names probably mean something else.
VAGUE = {"label", "group", "block", "order", "position"}


def choose(
    names: Sequence[str],
    wanted: WantedColumns,
    origin: str,
    *,
    header: bool = True,
    unlikely: Collection[int] = (),
    sample: Sampler | None = None,
    partitions: Collection[int] = (),
    index: Pair | None = None,
) -> tuple[int, ...]:
    """Return the index of the column for each wanted role, or raise InputError if that is unclear.

    ``header`` says whether ``names`` are real names. ``sample`` returns the columns' first values, and is called only
    if the names leave a doubt. The columns ``unlikely`` have types that ids seldom have, the columns ``partitions``
    come from the names of folders, and ``index`` is the two levels of a pandas index.
    """
    named = header or partitions
    listing = (
        f"Its columns are {', '.join(map(repr, names[:40]))}." if named else f"It has {len(names)} unnamed column(s)."
    )
    keys = [plain(name) for name in names]
    found = _chosen(names, wanted, origin, listing, not header and len(names) - len(partitions) == 3)
    index = index or _index(keys)
    if header and wanted.holds_pairs:
        by_name = _ends_by_name(keys, wanted, found)
        if (
            index
            and sample
            and "src" in by_name
            and not {"src", "dst"} & set(found)
            and not usual_ends(keys, END_NAMES)
        ):
            features = EndChooser(names, sample(), origin, "").are_comparisons((by_name["src"], by_name["dst"]))
            by_name |= {"src": index[0], "dst": index[1]} if features else {}
        found = by_name
    elif header:
        found = _by_name(names, wanted, found, origin)
    missing = [role for role in wanted.roles if role not in found]
    unclear = f"Cannot tell which columns of {origin} hold {' and '.join(missing)}. {listing} {wanted.advice}"
    free = [at for at in range(len(names)) if at not in found.values()]
    outer = [at for at in free if at in partitions and keys[at] not in NOT_ENDS | BATCH_NAMES]
    free = [at for at in free if at not in partitions]
    if missing == ["src", "dst"]:
        chooser = EndChooser(names, sample(), origin, unclear) if sample else None
        if header:
            free = _named_ends(keys, free, outer, unlikely, index, chooser)
        elif len(free) > 1 and chooser:
            ends = chooser.among_unnamed(free)
            free = list(chooser.partition_or_columns(outer, ends) if outer else ends)
        else:
            free = (outer + free if len(free) == 1 else free)[:2]
    elif missing:
        free = _likely(keys, free, missing, unlikely) if header else free
        free += outer if len(free) < len(missing) else []
    if missing and len(free) != len(missing):
        raise InputError(unclear)
    found.update(zip(missing, free, strict=False))
    chosen = tuple(found[role] for role in wanted.roles)
    for role, choice, at in zip(wanted.roles, wanted.choices, chosen, strict=True):
        if chosen.count(at) > 1:
            raise InputError(
                f"Column {names[at]!r} of {origin} cannot be both {role} and another role. {wanted.advice}"
            )
        if header and names[at] and names.count(names[at]) > 1 and position(choice) is None:
            raise InputError(f"{origin} has several columns named {names[at]!r}. Rename one. {wanted.advice}")
    ends = chosen[0], chosen[:2][-1]
    if (
        sample
        and wanted.holds_pairs
        and wanted.choices[:2] == (None, None)
        and not partitions
        and _are_vague(keys, ends)
    ):
        chooser = EndChooser(names, sample(), origin, "")
        chooser.check_matrix(ends)
        warn_of_lone_partition(names, chooser.columns, origin, ends)
    if wanted.table is InputTable.EDGES and wanted.choices[:2] == (None, None) and not usual_ends(keys, END_NAMES):
        warn_of_memberships(names, sample() if sample else [], origin, ends)
        warn_of_longer_series(names, origin, ends)
    if sample and wanted.table is InputTable.EDGES and not wanted.source_roles:
        warn_of_unread_sources(names, sample, origin, chosen)
    return chosen


def _are_vague(keys: list[str], ends: Pair) -> bool:
    """Return whether the names of the ends, such as x and y or V1 and V2, may be those of any columns."""
    return not usual_ends(keys, END_NAMES) and len(id_name(keys[ends[0]], keys[ends[1]]) or "") < 2


def _chosen(names: Sequence[str], wanted: WantedColumns, origin: str, listing: str, triples: bool) -> dict[str, int]:
    """Return the columns that the user chose, by role.

    ``triples`` says that the table has three unnamed columns; the third then answers to the name "weight".
    """
    found = {}
    for role, choice in zip(wanted.roles, wanted.choices, strict=True):
        if choice is not None:
            at = find(names, choice)
            if at is None and role == choice == "weight" and triples:
                at = 2
            if at is None:
                advice = wanted.advice if wanted.has_fixed_name(role) else "Give a name or a position from 1."
                raise InputError(f"{origin} has no column {choice!r} for {wanted.flag(role)}. {listing} {advice}")
            found[role] = at
    return found


def _by_name(names: Sequence[str], wanted: WantedColumns, chosen: dict[str, int], origin: str) -> dict[str, int]:
    """Add the columns of a table of nodes that have a role's usual name. Warn if two names fit one role."""
    found, keys = dict(chosen), [plain(name) for name in names]
    for role in (role for role in wanted.roles if role not in chosen):
        usual = SYNONYMS[role]
        if role == "id" and wanted.id_name in keys and "id" in keys and keys[:3] != OWN_HEADER:
            usual = [wanted.id_name, *usual]
        named = [keys.index(name) for name in dict.fromkeys(usual) if name in keys]
        if not named:
            continue
        found[role] = best = named[0]
        anything_goes = keys[best] in VAGUE or wanted.table is InputTable.TRUTH
        for rival in [at for at in named[1:] if anything_goes or keys[at] not in VAGUE][:1]:
            both = f"{origin} has both {names[best]!r} and {names[rival]!r}, and either may hold the {role}s"
            documented = "id" in keys and best < rival
            if (
                (keys[best], keys[rival]) == ("cluster", "clusterid")
                and wanted.table is not InputTable.TRUTH
                and not documented
            ):
                raise InputError(f"{both}. Remove or rename the one that is not meant.")
            logging.getLogger("mpc").warning(
                f"{both}. Took {names[best]!r}; for the other, remove or rename {names[best]!r}."
            )
    return found


def _ends_by_name(keys: list[str], wanted: WantedColumns, chosen: dict[str, int]) -> dict[str, int]:
    """Add the two ends if exactly one pair of names suggests them, as (from, to) or (user1, user2) do."""
    found = dict(chosen)
    sided = [pair for pair in combinations(range(len(keys)), 2) if are_left_and_right(keys[pair[0]], keys[pair[1]])]
    sided = [(a, b) for a, b in sided if not keys[a].isdigit() and keys[a].removesuffix("1") + "0" not in keys]
    likely = [key for key in keys if key not in NOT_ENDS]
    sided = [] if len(likely) > 2 and _are_serial_names(likely) else sided  # R's V1, V2, V3 say nothing
    pairs = usual_ends(keys, END_NAMES) or list(dict.fromkeys([*usual_ends(keys, WEAK_END_NAMES), *sided]))
    compared = [pair for pair in pairs if not is_source(id_name(keys[pair[0]], keys[pair[1]]) or "")]
    if len(pairs) > 1 and compared and [pair for pair in compared if _are_ids(keys, pair)] == compared[:1]:
        pairs = compared[:1]  # the ids come first, and then the fields that were compared
    ends = {chosen[role] for role in ("src", "dst") if role in chosen}
    pairs = [pair for pair in pairs if ends <= set(pair) and chosen.get("weight") not in pair]
    if len(pairs) == 1 and (ends or usual_ends(keys, END_NAMES) or _comes_first(keys, pairs[0])):
        others = [at for at in pairs[0] if at not in ends]
        found.update(zip([role for role in ("src", "dst") if role not in chosen], others, strict=False))
    return found


def _are_ids(keys: list[str], pair: Pair) -> bool:
    """Return whether both names end in "id" once their sides are removed."""
    return (id_name(keys[pair[0]], keys[pair[1]]) or "").endswith("id")


def _comes_first(keys: list[str], pair: Pair) -> bool:
    """Return whether fewer than two possible ends stand before a pair.

    In (caller, callee, start, end), the pair with matching names is not the edge.
    """
    return sum(key not in NOT_ENDS and not key.startswith("sourcedataset") for key in keys[: min(pair)]) < 2


def _index(keys: list[str]) -> Pair | None:
    """Return the two columns in which pandas has saved an unnamed index of two levels, if there are any."""
    if keys[:2] == ["", ""] and keys[2:3] != [""]:
        return 0, 1
    return next(((keys.index(a), keys.index(b)) for a, b in INDEXES if a in keys and b in keys), None)


def _named_ends(
    keys: list[str],
    free: list[int],
    partitions: list[int],
    unlikely: Collection[int],
    index: Pair | None,
    chooser: EndChooser | None,
) -> list[int]:
    """Guess the ends among columns that have unusual names. A result of other than two columns means "unclear"."""
    index = index if index and set(index) <= set(free) else None
    likely = _likely(keys, [at for at in free if at not in (index or ())], ["src", "dst"], unlikely)
    if len(likely) > 2 and _are_serial_names([keys[at] for at in likely]):
        likely = list(chooser.among_unnamed(likely)) if chooser and not index else likely[:2]
    usual = (likely[0], likely[1]) if len(likely) == 2 else None
    if chooser is None:
        rival = usual and not set(usual) & set(unlikely)
        return [] if index and rival else list(index or likely)
    if index:
        return list(chooser.index_or_columns(index, usual))
    if usual is None:
        if len(likely) == len(partitions) == 1:
            usual = partitions[0], likely[0]
        else:
            return list(chooser.among_named([at for at in likely if at not in unlikely] + partitions, partitions))
    elif partitions:
        usual = chooser.partition_or_columns(partitions, usual)
    chooser.refuse_fractions(usual)
    return list(usual)


def _are_serial_names(keys: list[str]) -> bool:
    """Return whether the names only count the columns, as pandas' 0, 1, 2 and Spark's _c0, _c1, _c2 do."""
    stem = keys[0][:-1]
    return any(keys == [f"{stem}{at + base}" for at in range(len(keys))] for base in (0, 1))


def _likely(keys: list[str], free: list[int], missing: list[str], unlikely: Collection[int]) -> list[int]:
    """Return the free columns whose names and types allow them to fill the missing roles."""
    other = ROW_NUMBERS | EXTRA_NAMES | (set() if "rank" in missing else WEIGHT_NAMES)
    other |= {role for role in SYNONYMS if role not in missing and role != "id" and "src" not in missing}
    likely = [at for at in free if keys[at] not in other]
    if len(likely) > len(missing) and "rank" not in missing:
        typed = [at for at in likely if at not in unlikely]
        return typed if typed == likely[: len(typed)] else likely
    return likely
