"""The text of each module: ports, registers, wires, instances and what happens at a clock edge."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .expressions import Expressions, Place, literal
from .graph import Bit, Bits, Node, Scope
from .names import Names

Attributes = Mapping[str, Any]
_COLUMNS = 110


class _Written(NamedTuple):
    name: str
    inputs: list[tuple[str, Bits]]
    outputs: list[tuple[str, Bits]]


def write(top: Scope, name: str, attributes: Mapping[str, Attributes]) -> str:
    """The top module is `name`, and the others `name_Class`. Modules that are alike are written once."""
    names = Names()
    modules = dict[tuple[str, str], str]()

    def written(scope: Scope) -> _Written:
        children = {child: written(child) for child in scope.children if child.outputs}
        module = _Module(scope, children, attributes if scope is top else {})
        if (key := (scope.title, module.text())) not in modules:
            modules[key] = name if scope is top else names.numbered(f"{name}_{scope.title}")
        return _Written(modules[key], module.inputs, module.outputs)

    written(top)
    return "".join(f"\nmodule {title}{text}endmodule\n" for (_, text), title in reversed(modules.items()))


def _widened(node: Node) -> list[Bits]:
    """Operands that count as read twice, to get wires: a product widens its own, and Icarus an address."""
    return {"*": node.operands, "read": node.operands[:1], "memory": node.operands[2::4]}.get(node.kind, [])


def _declared(kind: str, width: int, name: str) -> str:
    return f"{kind} [{width - 1}:0] {name}" if width > 1 else f"{kind} {name}"


def _attributes(attributes: Attributes) -> Iterator[str]:
    for key, value in attributes.items():
        if key.isidentifier():
            yield f'(* {key} = "{value}" *)' if isinstance(value, str) else f"(* {key} = {int(value)} *)"


def _statement(start: str, value: str, indent: str = "") -> str:
    """On one line if it fits, else with a line for each case of a choice."""
    room = _COLUMNS - 2
    line = f"{indent}{start} {value};".replace("\n", " ")
    if len(line) <= room:
        return line
    deeper = {"initial_indent": indent + "  ", "subsequent_indent": indent + "    "}
    cases = (textwrap.fill(case, room, break_long_words=False, **deeper) for case in f"{value};".split("\n"))  # type: ignore[arg-type]
    return "\n".join([indent + start, *cases])


class _Module:
    def __init__(
        self, scope: Scope, children: Mapping[Scope, _Written], attributes: Mapping[str, Attributes]
    ) -> None:
        self.scope = scope
        self.attributes = attributes
        self.names = Names()
        self.places: dict[Bit, Place] = {}
        self.declarations: list[str] = []
        port = self.names.new if scope.parent else self.names.keep
        self.inputs, self.outputs = (
            [(port(name), bits) for name, bits in ports] for ports in (scope.inputs, scope.outputs)
        )
        for name, bits in self.inputs:
            self._place(name, bits)
        # An output that is one node under the same name needs no second wire or register.
        self.assigned = list(self.outputs)
        for (wanted, _), (name, bits) in zip(scope.outputs, self.outputs, strict=True):
            node = bits[0][0] if isinstance(bits[0], tuple) else None
            if node and node.scope is scope and (node.name, node.bits) == (wanted, bits):
                if node.stores:
                    self.assigned.remove((name, bits))
                    self._store(node, name)
                else:
                    node.name = ""
        for node in scope.nodes:
            if node.bits[0] not in self.places and node.stores:
                self._store(node, self.names.new(node.name))
            elif node.bits[0] not in self.places:
                self._place(node, node.bits)
        self.instances = [self._instance(child, module) for child, module in children.items()]

        read = [bits for node in scope.nodes for bits in node.operands] + [bits for _, bits in self.assigned]
        read += [bits for module in children.values() for _, bits in module.inputs]
        read += [bits for node in scope.nodes for bits in _widened(node)]
        self.logic = Expressions(self.names, self.places, read)

    def _place(self, holder: str | Node, bits: Bits) -> None:
        for at, bit in enumerate(bits):
            if not isinstance(bit, int):
                self.places.setdefault(bit, Place(holder, len(bits), at))

    def _store(self, node: Node, name: str) -> None:
        node.name, declared = name, _declared("reg", node.width, name)
        self._place(name, node.bits)
        if node.kind == "memory":
            declared += f" [0:{len(node.contents) - 1}]"
        elif node.contents:
            declared += f" = {node.width}'h{node.contents[0] or 0:x}"
        self.declarations += [*_attributes(node.attributes), f"{declared};"]

    def _instance(self, child: Scope, module: _Written) -> tuple[str, _Written, list[tuple[str, str]]]:
        instance = self.names.new(child.instance)
        wires = []
        for port, bits in module.outputs:
            wires.append((port, wire := self.names.new(f"{instance}_{port}")))
            self.declarations.append(f"{_declared('wire', len(bits), wire)};")
            self._place(wire, bits)
        return instance, module, wires

    def text(self) -> str:
        """What stands between the module's name and its end."""
        ports = [name for name, _ in self.inputs + self.outputs]
        if not self.scope.parent:
            # The order that release 0.1.0 gave, for those who connect by position.
            ports = ports[1:] + ports[:1]
        clocked = list(self._clocked())
        instances = list(self._instances())
        assigned = [
            _statement(f"assign {name} =", self.logic.value(bits, name)) for name, bits in self.assigned
        ]
        wires = [
            _statement(f"{_declared('wire', bits, name)} =", text) for name, bits, text in self.logic.wires
        ]
        sections = [list(self._ports()), self.declarations, wires, instances, clocked, assigned]
        body = "\n\n".join("\n".join(lines) for lines in [*sections, list(self._contents())] if lines)
        listed = textwrap.fill(", ".join(ports), _COLUMNS - 2)
        return f"(\n{textwrap.indent(listed, '  ')}\n);\n{textwrap.indent(body, '  ')}\n"

    def _ports(self) -> Iterator[str]:
        for direction, ports in (("input", self.inputs), ("output", self.outputs)):
            for name, bits in ports:
                yield from _attributes(self.attributes.get(name, {}))
                yield f"{_declared(direction, len(bits), name)};"

    def _instances(self) -> Iterator[str]:
        for instance, module, wires in self.instances:
            inputs = [(port, self.logic.operand(bits, f"{instance}_{port}")) for port, bits in module.inputs]
            connections = ",\n".join(f"  .{port}({text})" for port, text in inputs + wires)
            yield f"{module.name} {instance} (\n{connections}\n);"

    def _clocked(self) -> Iterator[str]:
        blocks = defaultdict[Bits, list[str]](list)
        for node in sorted((node for node in self.scope.nodes if node.stores), key=lambda node: node.name):
            for clock, enable, target, value in self._writes(node):
                guard = "" if enable == (1,) else f"if ({self.logic.value(enable, node.name)}) "
                blocks[clock].append(_statement(f"{guard}{target} <=", value, "  "))
        for clock, statements in blocks.items():
            yield from (f"always @(posedge {self.logic.operand(clock, 'clock')}) begin", *statements, "end")

    def _writes(self, node: Node) -> Iterator[tuple[Bits, Bits, str, str]]:
        """The clock, the enable, what is written, and its new value."""
        name, value = node.name, self.logic.value
        if node.kind == "register":
            yield node.operands[0], (1,), name, value(node.operands[1], name)
        elif node.memory:
            address, clock, enable = node.operands
            yield clock, enable, name, f"{node.memory.name}[{value(address, name)}]"
        else:
            for at in range(0, len(node.operands), 4):
                clock, enable, address, data = node.operands[at : at + 4]
                yield clock, enable, f"{name}[{value(address, name)}]", value(data, name)

    def _contents(self) -> Iterator[str]:
        for node in self.scope.nodes:
            words = [(at, word) for at, word in enumerate(node.contents) if word is not None]
            if node.kind == "memory" and words:
                yield "initial begin"
                yield from (f"  {node.name}[{at}] = {literal(word, node.width)};" for at, word in words)
                yield "end"
