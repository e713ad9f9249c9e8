"""Recognize what a column holds from its name.

Names are compared in their ``plain`` form, in lower case and without punctuation. A list of such names is called
``keys`` throughout this package.
"""

import re
from collections.abc import Sequence

from mpc.io.columns import (
    OWN_HEADER,
    WantedColumns,
    plain,
    position,
)

END_NAMES = [
    *[("src", "dst"), ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("src", "target"), ("from", "to")],
    *[("source", "target"), ("source", "destination"), ("source", "dest"), ("origin", "destination")],
    *[("uniqueidl", "uniqueidr"), ("idl", "idr"), ("id1", "id2"), ("node1", "node2")],
    *[("qseqid", "sseqid"), ("qaccver", "saccver"), ("ltableid", "rtableid")],
]
WEAK_END_NAMES = [("left", "right"), ("start", "end"), ("head", "tail"), ("row", "col"), ("u", "v"), ("i", "j")]
WEAK_END_NAMES += [("subject", "object")]
SIDES = [("1", "2"), ("a", "b"), ("l", "r"), ("x", "y"), ("left", "right"), ("src", "dst"), ("source", "target")]
SYNONYMS = {
    "id": ["id", "nodeid", "node", "vertexid", "vertex", "uniqueid", "recordid", "nodes", "vertices", "ids"],
    "rank": ["rank", "order", "priority", "position", "pi"],
    "cluster": ["cluster", "clusterid", "community", "communityid", "component", "label", "group", "truth", "block"],
}
WEIGHT_NAMES = {
    "weight",
    "weights",
    "w",
    "score",
    "rating",
    "sign",
    "similarity",
    "value",
    "probability",
    "matchprobability",
}
ROW_NUMBERS = {"", "unnamed0", "index", "indexlevel0", "edgeid", "rowid"}
EXTRA_NAMES = {"time", "timestamp", "date", "type", "status", "note", "notes", "comment", "matchweight", "count"}
# Columns with these names give a neighbour's position in its list.
LIST_POSITIONS = {"pos", "position", "rank", "order", "rownumber", "rn", "k"}
SOURCES = "source|src|dataset|table|system|database"
DISTANCE = re.compile(
    r"dist(ances?|s|col)?$|dissim|divergence|^([epq]val(ues?)?|hamming|levenshtein|euclidean|manhattan|l[12]|rmsd)$"
)
ID_WORDS = {"id", "ids", "key", "index", "idx", "row", "pk", "inds"}
RELATIVES = {  # of a record to others of its own table
    *("src", "dst", "dest", "source", "target", "from", "to", "origin", "destination", "start", "end", "head", "tail"),
    *("parent", "child", "friend", "manager", "duplicate", "dup", "match", "matched", "similar", "neighbor", "other"),
    *("neighbour", "candidate", "query", "old", "new", "next", "prev", "previous", "sender", "receiver", "recipient"),
    *("first", "second", "master", "canonical", "original", "related", "reference", "ref", "linked", "spouse"),
}
GROUPS = {"bucket", "band", "block", "cluster", "group", "community", "component", "hash", "signature", "fingerprint"}
GROUPS |= {"minhash", "simhash", "lsh"}
SIMILARITY = {"similarity", "sim", "ratio", "affinity", "closeness", "inverse", "inv"}


def word_list(name: str) -> list[str]:
    """Split a name such as "isMatch" or "match_probability" into its words, in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def words_of(name: str) -> set[str]:
    """Return the distinct words of a name."""
    return set(word_list(name))


def is_similarity(name: str) -> bool:
    """Return whether the name says that higher is closer."""
    return bool(words_of(name) & SIMILARITY)


def is_distance(name: str) -> bool:
    """Return whether the name says that lower is closer."""
    words = words_of(name)
    is_test_result = "value" in words and bool(words & {"e", "p", "q"})
    return not is_similarity(name) and (is_test_result or any(map(DISTANCE.search, {plain(name), *words})))


def is_group(name: str) -> bool:
    """Return whether the name is that of a group of records, as "bucket" and "cluster_id" are."""
    return bool(GROUPS.intersection([word for word in word_list(name) if word not in ID_WORDS][-1:]))


def is_source(stem: str) -> bool:
    """Return whether a plain name, with its side removed, means the table that a record comes from."""
    return bool(re.fullmatch(f"(data)?({SOURCES})+(name|id)?", stem))


def id_name(src: str, dst: str) -> str | None:
    """Return the name that two ends share apart from their sides: "uniqueid" for unique_id_l and unique_id_r."""
    first, second = plain(src), plain(dst)
    for left, right in [*SIDES, ("from", "to")]:
        if first.endswith(left) and first.removesuffix(left) + right == second:
            return first.removesuffix(left)
        if first.startswith(left) and right + first.removeprefix(left) == second:
            return first.removeprefix(left)
    return None


def is_named(names: Sequence[str], wanted: WantedColumns) -> bool:
    """Return whether these are the usual or the chosen names of the wanted columns."""
    keys = [plain(name) for name in names]
    chosen = [plain(str(choice)) for choice in wanted.choices if choice is not None and position(choice) is None]
    if chosen and all(key and key in keys for key in chosen):
        return True
    if wanted.holds_pairs:
        return bool(usual_ends(keys, END_NAMES)) or keys[:3] == OWN_HEADER
    return any(key in SYNONYMS[role] for key in keys for role in wanted.roles if role in SYNONYMS)


def usual_ends(keys: list[str], pairs: list[tuple[str, str]]) -> list[tuple[int, int]]:
    """Return the pairs of columns that are named as one of ``pairs``.

    Only the simplest spelling that occurs counts: "source" and "target" go before "source_id" and "target_id".
    """
    for form in ("{}", "{}id", "{}nodeid", "{}node", "{}vertex", "id{}", "node{}"):
        named = [(form.format(src), form.format(dst)) for src, dst in pairs]
        found = [(keys.index(src), keys.index(dst)) for src, dst in named if src in keys and dst in keys]
        if found:
            return found
    return []


def are_left_and_right(first: str, second: str) -> bool:
    """Return whether two plain names differ only by a side, as "user1" and "user2" do."""
    return id_name(first, second) is not None
