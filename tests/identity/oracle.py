"""Entities and their changes by their definitions, in plain Python. Tables are dictionaries by record."""

from collections import Counter
from itertools import permutations


def overlaps(cluster, previous):
    return Counter((cluster[record], previous[record]) for record in cluster if record in previous)


def most_kept_by_brute_force(cluster, previous):
    shared = overlaps(cluster, previous)
    clusters, entities = (list({pair[side] for pair in shared}) for side in (0, 1))
    choices = permutations(entities + [None] * (len(clusters) - len(entities)), len(clusters))
    return max(sum(shared[pair] for pair in zip(clusters, chosen, strict=True)) for chosen in choices)


def kept(entity, previous):
    return sum(previous.get(record) == now for record, now in entity.items())


def groups(table):
    members = {}
    for record, label in table.items():
        members.setdefault(label, set()).add(record)
    return {frozenset(records): label for label, records in members.items()}


def changes(entity, previous):
    """Give (previous, entity, change) for each record that has a row."""
    rows, before, now = {}, set(previous.values()), set(entity.values())
    for record in entity.keys() | previous.keys():
        old, new = previous.get(record), entity.get(record)
        if old is None or new is None:
            rows[record] = old, new, "added" if old is None else "removed"
        elif old != new:
            rows[record] = old, new, "split" if new not in before else "moved" if old in now else "merged"
    return rows


def check(cluster, entity, previous):
    """Assert what must hold of any night: the same groups, and no overlap that outweighs both of its rivals."""
    assert groups(entity).keys() == groups(cluster).keys()
    before = groups(previous)
    assert all(before.get(members, label) == label for members, label in groups(entity).items())
    shared = overlaps(entity, previous)
    assert all(shared[label, label] for label in set(entity.values()) & set(previous.values()))
    assert all(count <= max(shared[now, now], shared[old, old]) for (now, old), count in shared.items())
