"""A random sample of the changes that Cosmic Ray's operators can make to the source."""

import random
from collections import defaultdict
from dataclasses import dataclass

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code


@dataclass(frozen=True)
class Mutant:
    file: str
    line: int
    # The lines of the statement that holds the change.
    statement: range
    source: str


def _is_annotation(node):
    while node.parent:
        before = node.get_previous_sibling()
        is_of_a_name = node.parent.type in ("annassign", "tfpdef") and before == ":"
        if is_of_a_name or before == "->":
            return True
        node = node.parent
    return False


def _statement(node):
    simple = node.search_ancestor("simple_stmt") or node
    return range(simple.start_pos[0], max(simple.end_pos[0], simple.start_pos[0] + 1))


def _places(source):
    """For each place, its line, its statement, and each (operator, occurrence) that changes it."""
    nodes = list(ast_nodes(get_ast(source)))
    places = defaultdict(list)
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        if kind.arguments():
            continue
        operator = kind()
        found = [(node, span) for node in nodes for span in operator.mutation_positions(node)]
        for occurrence, (node, span) in enumerate(found):
            if not _is_annotation(node):
                places[span, _statement(node)].append((operator, occurrence))
    return [(start[0], statement, changes) for ((start, _), statement), changes in places.items()]


def sample(root, files, count, seed):
    """Each place is as likely as any other, however many ways there are to change it."""
    rng = random.Random(seed)
    sources = {file: (root / file).read_text() for file in sorted(files)}
    places = [(file, *place) for file, source in sources.items() for place in _places(source)]
    rng.shuffle(places)
    for file, line, statement, changes in places[:count]:
        yield Mutant(file, line, statement, mutate_code(sources[file], *rng.choice(changes)))
