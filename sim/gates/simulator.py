"""Runs a circuit. Each node keeps the levels of its inputs as a number, and is due when that changes."""

import graphlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ecgate.model import DesignError, EcgateError
from ecgate.model.host.compiled import kernel
from ecgate.model.parts.fixed import Array

from .circuit import BUFFER, HIGH, LOW, Circuit, Table, Word

# Nodes are marked as due in words of this many bits.
_GROUP = 64
_MAIN_CLOCK = -1
_PORT = np.dtype(
    [
        (name, np.int64)
        for name in (
            "domain",
            "ram",
            "places",
            "width",
            "address",
            "enable",
            "data",
            "output",
            "read",
            "seen",
        )
    ]
)
_NONE = -1


class _Nodes(NamedTuple):
    """The gates, each after its inputs; the flip-flops, by clock domain; then RAM outputs, pins and buses.

    A bus only gathers a word. The readers of node n are `readers[first_reader[n] : first_reader[n + 1]]`.
    """

    truth: Array
    state: Array
    level: Array
    due: Array
    first_reader: Array
    readers: Array
    weights: Array
    changing: Array
    gate_groups: int
    # A row for each: the flip-flop that makes its clock, and the range of its groups.
    domains: Array
    rising: Array
    ports: Array
    places: Array
    ram_bits: Array
    ram_writes: Array
    first_input: int
    inputs: int
    output_bus: int


@kernel
def _run(nodes: _Nodes, inputs: int, clocks: int) -> int:
    """Run for `clocks`, or until an output changes. Returns how many were run."""
    truth, state, level, due = nodes.truth, nodes.state, nodes.level, nodes.due
    first_reader, readers, weights = nodes.first_reader, nodes.readers, nodes.weights
    changing, domains, rising = nodes.changing, nodes.domains, nodes.rising
    ports, places, ram_bits, ram_writes = nodes.ports, nodes.places, nodes.ram_bits, nodes.ram_writes

    def toggle(node: int) -> None:
        level[node] ^= 1
        for at in range(first_reader[node], first_reader[node + 1]):
            reader = readers[at]
            state[reader] ^= weights[at]
            due[reader >> 6] |= 1 << (reader & (_GROUP - 1))

    def take(group: int) -> int:
        bit: int = trailing_zeros(due[group])  # type: ignore[call-arg]
        due[group] &= due[group] - 1
        return group * _GROUP + bit

    def differs(node: int) -> bool:
        return (truth[node] >> state[node]) & 1 != level[node]

    def settle() -> None:
        for group in range(nodes.gate_groups):
            while due[group]:
                node = take(group)
                if differs(node):
                    toggle(node)

    for at in range(nodes.inputs):
        if (inputs >> at) & 1 != level[nodes.first_input + at]:
            toggle(nodes.first_input + at)
    settle()
    outputs = state[nodes.output_bus]

    for clock in range(clocks):
        count = 0
        for domain in range(len(domains)):
            source = domains[domain, 0]
            rising[domain] = source == _MAIN_CLOCK or (level[source] == 0 and differs(source))
            if rising[domain]:
                for group in range(domains[domain, 1], domains[domain, 2]):
                    while due[group]:
                        changing[count] = take(group)
                        count += differs(changing[count])

        for port in ports:
            enable = state[port.enable]
            if not (enable and rising[port.domain]):
                continue
            row = port.places + state[port.address] * port.width
            if port.output == _NONE:
                ram_writes[port.ram] += 1
                for bit in range(port.width):
                    if (enable >> bit) & 1:
                        ram_bits[places[row + bit]] = (state[port.data] >> bit) & 1
            elif port.read != row or port.seen != ram_writes[port.ram]:
                port.read = row
                port.seen = ram_writes[port.ram]
                for bit in range(port.width):
                    changing[count] = port.output + bit
                    count += ram_bits[places[row + bit]] != level[port.output + bit]

        for at in range(count):
            toggle(changing[at])
        settle()
        if state[nodes.output_bus] != outputs:
            return clock + 1
    return clocks


class Simulator:
    """`circuit` from power-up, with `clock` as its only clock, apart from those divided from it.

    Bit n of `inputs` is the level to put on the nth of the input nets, and likewise for `outputs`.
    """

    def __init__(self, circuit: Circuit, clock: int, inputs: Word, outputs: Word, levels: int = 0) -> None:
        self.inputs = levels
        self._nodes = _Layout(circuit, clock, inputs, outputs).nodes()
        self.run(0)

    @property
    def outputs(self) -> int:
        return int(self._nodes.state[self._nodes.output_bus])

    def run(self, clocks: int) -> int:
        """Run for `clocks`, or until an output changes. Returns how many were run."""
        return _run(self._nodes, self.inputs, clocks)


def _in_order(gates: Mapping[int, Table]) -> list[int]:
    try:
        order = graphlib.TopologicalSorter({net: table.inputs for net, table in gates.items()}).static_order()
        return [net for net in order if net in gates]
    except graphlib.CycleError:
        raise DesignError("the design has a loop without a flip-flop") from None


class _Layout:
    """Leaves out buffers, constants and whatever no output depends on, and numbers the rest."""

    def __init__(self, circuit: Circuit, clock: int, inputs: Word, outputs: Word) -> None:
        self._circuit = circuit
        self._clock = clock
        self._inputs = inputs
        self._outputs = outputs
        self._ram_of = {
            net: at for at, ram in enumerate(circuit.rams) for port in ram.ports for net in port.outputs
        }
        self._same = {net: net for net in (HIGH, clock, *inputs, *circuit.flip_flops, *self._ram_of)}
        self._gates: dict[int, Table] = {}
        for net in _in_order(circuit.gates):
            table = self._resolved(circuit.gates[net])
            if not table.inputs:
                self._same[net] = table.truth
            elif len(table.inputs) == 1 and table.truth == BUFFER:
                self._same[net] = table.inputs[0]
            else:
                self._same[net] = net
                self._gates[net] = table
        self._following = {net: self._resolved(each.following) for net, each in circuit.flip_flops.items()}
        self._live = self._reached(outputs)
        self._number: dict[int, int] = {}
        self._tables: list[Table] = []

    def _source(self, net: int) -> int:
        return self._same.get(net, LOW)

    def _resolved(self, table: Table) -> Table:
        return Table(table.truth, tuple(map(self._source, table.inputs))).simplified()

    def _reached(self, outputs: Word) -> set[int]:
        reached = set()
        waiting = list(outputs)
        while waiting:
            net = self._source(waiting.pop())
            if net in reached:
                continue
            reached.add(net)
            if net in self._gates:
                waiting += self._gates[net].inputs
            elif net in self._following:
                waiting += [*self._following[net].inputs, self._circuit.flip_flops[net].clock]
            elif net in self._ram_of:
                for port in self._circuit.rams[self._ram_of[net]].ports:
                    waiting += [port.clock, *port.address, *port.enable, *port.data]
        return reached

    def _place(self, nets: Iterable[int], tables: Mapping[int, Table]) -> int:
        """Give the nets the next nodes. Returns the number of the first."""
        first = len(self._tables)
        for net in nets:
            self._number[net] = len(self._tables)
            self._tables.append(tables.get(net, Table(0, ())))
        return first

    def _end_group(self) -> int:
        self._tables += [Table(0, ())] * (-len(self._tables) % _GROUP)
        return len(self._tables) // _GROUP

    def _bus(self, word: Word) -> int:
        self._tables.append(Table(0, tuple(map(self._source, word))))
        return len(self._tables) - 1

    def _domains(self, clocks: Sequence[int], members: Mapping[int, list[int]]) -> list[list[int]]:
        """A row for each of `clocks`. The first is the main one, whose flip-flops may make the others."""
        rows = []
        for clock in clocks:
            if clock != self._clock and clock not in members[self._clock]:
                raise EcgateError("the design has a gated or inverted clock, which ecgate cannot simulate")
            first = self._place(members[clock], self._following) // _GROUP
            rows.append([self._number.get(clock, _MAIN_CLOCK), first, self._end_group()])
        return rows

    def nodes(self) -> _Nodes:
        circuit = self._circuit
        self._place((net for net in self._gates if net in self._live), self._gates)
        gate_groups = self._end_group()

        rams = [
            circuit.rams[at] for at in sorted({at for net, at in self._ram_of.items() if net in self._live})
        ]
        members = defaultdict[int, list[int]](list)
        for net, flip_flop in circuit.flip_flops.items():
            if net in self._live:
                members[self._source(flip_flop.clock)].append(net)
        used = [self._clock, *members, *(self._source(port.clock) for ram in rams for port in ram.ports)]
        clocks = [clock for clock in dict.fromkeys(used) if clock > HIGH]
        domains = self._domains(clocks, members)
        # What has no clock keeps its first value.
        self._place([*members[LOW], *members[HIGH], LOW, HIGH, self._clock], {})
        first_input = self._place(self._inputs, {})

        ports = []
        places = [np.zeros(0, np.int64)]
        first_bit = 0
        for number, ram in enumerate(rams):
            for port in ram.ports:
                output = self._place(port.outputs, {}) if port.outputs else _NONE
                clock = self._source(port.clock)
                if clock in clocks:
                    where = (clocks.index(clock), number, sum(map(len, places)), port.places.shape[1])
                    buses = map(self._bus, (port.address, port.enable, port.data))
                    ports.append((*where, *buses, output, _NONE, _NONE))
                    places.append(first_bit + port.places.ravel())
            first_bit += len(ram.bits)
        output_bus = self._bus(self._outputs)
        groups = self._end_group()

        level = np.zeros(len(self._tables), np.int8)
        level[self._number[HIGH]] = 1
        for net in self._live & circuit.flip_flops.keys():
            level[self._number[net]] = circuit.flip_flops[net].initial
        wires = sorted(
            (self._number[net], reader, 1 << at)
            for reader, table in enumerate(self._tables)
            for at, net in enumerate(table.inputs)
        )
        sources, readers, weights = np.array(wires, np.int64).T
        state = np.zeros(len(level), np.int64)
        np.add.at(state, readers, weights * level[sources])
        return _Nodes(
            truth=np.array([table.truth for table in self._tables], np.uint64).view(np.int64),
            state=state,
            level=level,
            due=np.full(groups, -1, np.int64),
            first_reader=np.searchsorted(sources, np.arange(len(level) + 1)).astype(np.uint32),
            readers=readers.astype(np.uint32),
            weights=weights.copy(),
            changing=np.zeros(len(level), np.int64),
            gate_groups=gate_groups,
            domains=np.array(domains, np.int64),
            rising=np.zeros(len(domains), np.bool_),
            ports=np.array(ports, _PORT),
            places=np.concatenate(places).astype(np.uint32),
            ram_bits=np.concatenate([np.zeros(0, np.uint8), *(ram.bits for ram in rams)]),
            ram_writes=np.zeros(len(rams), np.int64),
            first_input=first_input,
            inputs=len(self._inputs),
            output_bus=output_bus,
        )
