"""Spell a graph as C statements. Every width, shift and cast is decided here or before."""

from dataclasses import dataclass, replace
from itertools import groupby

from firgen.design.wording import shortest
from firgen.graph import Convert, Delay, Floor, Graph, Input, Node, Remainder, Saturate, Sum, Term
from firgen.realize.cost import Fusion, is_sparse
from firgen.target import Target
from firgen.words import FLOAT32, INT32, INT64, Word, exact_log2

PART_FIELDS = (".re", ".im")
Number = tuple[float, Word]
_WIDTH = 96
# An 8-bit core shifts a bit at a time, so these are quicker as whole bytes and then a little back.
_NEAR_BYTES = (6, 7, 14, 15, 22, 23)


@dataclass(frozen=True)
class Statement:
    code: str
    comment: str = ""


@dataclass(frozen=True)
class Paragraph:
    heading: list[str]
    lines: list[Statement]


@dataclass(frozen=True)
class Clip:
    """A helper that clips an int32_t or an int64_t to so many bits."""

    name: str
    source: Word
    bits: int
    shift: int  # to the right, first

    @property
    def high(self) -> int:
        return (1 << (self.bits - 1)) - 1

    @property
    def low(self) -> str:
        return "INT32_MIN" if self.bits == 32 else str(-self.high - 1)


def literal(value: float, word: Word) -> str:
    """The shortest decimal that reads back as the same float; C++ before 17 has no hex floats."""
    if not word.is_float:
        return str(value)
    return shortest(value, word) + "f" * (word is FLOAT32)


def scale(node: Node) -> str:
    return f"in units of 2^{node.exponent}" if node.exponent else ""


def _added(pieces: list[tuple[bool, str]]) -> str:
    """Signs and magnitudes as one expression, with each product in brackets."""
    (negative, first), *rest = pieces
    terms = [("", "-" * negative + first), *((" - " if minus else " + ", x) for minus, x in rest)]
    return "".join(sign + (f"({x})" if rest and " * " in x else x) for sign, x in terms)


class Printer:
    """Prints the graphs of one file, and notes the helper functions that they call."""

    def __init__(self, name: str, target: Target, compact: bool, names_numbers: bool) -> None:
        self.name = name
        self.names_numbers = names_numbers  # so that a self-test can take each into its digest
        self.named_numbers: dict[Number, str] = {}
        self.taps: list[tuple[str, list[Number]]] = []  # each table, with its name
        self.pins = target.abilities.gnu_attributes and not compact
        self.moves: set[str] = set()  # the types of the lines
        self.abilities = abilities = target.abilities
        self.splits_products = not abilities.long_multiply and abilities.register_bits == 32
        self.bytewise = abilities.register_bits == 8 and self.pins
        self.tuned_products = (
            "smlal" in abilities.instructions or self.splits_products or self.bytewise
        )
        self.vectors: set[str] = set()
        self.tables: set[str] = set()  # the types of those that are read from flash
        self.helpers: set[str] = set()
        self.clips: dict[str, Clip] = {}
        self._graph = Graph((), ())
        self._fusion = Fusion(self._graph, target)

    def paragraphs(self, graph: Graph, given: bool = False) -> list[Paragraph]:
        """With `given`, the inputs are parameters."""
        self._graph, self._fusion = graph, Fusion(graph, self._fusion.target)
        result = []
        for heading, group in groupby(
            graph.nodes[len(graph.inputs) * given :], key=lambda node: node.heading
        ):
            nodes = [node for node in group if node.name not in self._fusion.hidden]
            lines = [line for node in nodes for line in self._define(node)]
            lines += [
                Statement(f"state->{node.name} = {node.operation.source};")
                for node in nodes
                if isinstance(node.operation, Delay)
            ]
            result.append(Paragraph(heading.split("\n"), lines))
        return result

    def _number(self, value: float, word: Word) -> str:
        if not self.names_numbers:
            return literal(value, word)
        word = word if word.is_float else INT32 if abs(value) <= INT32.largest else INT64
        unused = f"{self.name}_K{len(self.named_numbers) + 1}"
        return self.named_numbers.setdefault((value, word), unused)

    def _define(self, node: Node) -> list[Statement]:
        start = f"const {node.word.c_type} {node.name} = "
        match node.operation:
            case Input() as operation:
                return self._input(node, operation)
            case Sum() as operation:
                return self._sum(node, operation)
            case Delay():
                return [Statement(f"{start}state->{node.name};")]
            case Floor(source, 32) if self.bytewise and node.word is INT32:
                self.helpers.add("top_word")
                value = f"{self.name}_top_word({source})"
            case Floor(source, shift) if (
                self.bytewise and self._graph.by_name[source].word is INT32 and shift in _NEAR_BYTES
            ):
                bits = shift % 8
                byte = f"({source} >> {shift - bits})" if shift > bits else source
                value = f"(({source} >> {shift - bits + 8}) * {1 << 8 - bits})"
                value += f" + (int32_t)((unsigned char){byte} >> {bits})"
            case Floor(source, shift):
                value = f"{source} >> {shift}"
                if self._graph.by_name[source].word is not node.word:
                    value = f"({node.word.c_type})({value})"
            case Remainder(source, shift):
                unsigned = f"u{node.word.c_type}"
                value = f"({node.word.c_type})(({unsigned}){source} & 0x{(1 << shift) - 1:x}u)"
            case Convert(source):
                value = f"({node.word.c_type}){source}"
            case Saturate(source):
                given, shift = self._graph.by_name[source], 0
                if source in self._fusion.shifts and isinstance(given.operation, Floor):
                    source, shift = given.operation.source, given.operation.shift
                value = self._clip(source, given.word, node.word.bits, shift)
                value = value if node.word is INT32 else f"({node.word.c_type}){value}"
        return [Statement(f"{start}{value};", scale(node))]

    def _clip(self, value: str, source: Word, bits: int, shift: int = 0) -> str:
        name = f"{self.name}_clip{bits}{'_long' if source is INT64 else ''}"
        name += f"_after_shift{shift}" if shift else ""
        self.helpers |= {"wraps"} if self.splits_products else set()
        self.clips[name] = Clip(name, source, bits, shift)
        return f"{name}({value})"

    def _input(self, node: Node, operation: Input) -> list[Statement]:
        value = "sample" + (PART_FIELDS[operation.part] if len(self._graph.inputs) > 1 else "")
        if operation.finite:
            self.helpers.add("finite")
            value = f"{self.name}_finite({value}, {operation.fallback or literal(0, node.word)})"
        if operation.clamp and node.word.is_float:
            self.helpers.add("limit")
            value = f"{self.name}_limit({value})"
        elif operation.clamp:
            value = self._clip(value, INT32, int(operation.high).bit_length() + 1)
        return [Statement(f"const {node.word.c_type} {node.name} = {value};")]

    def _sum(self, node: Node, operation: Sum) -> list[Statement]:
        word, name, terms = node.word, node.name, operation.terms
        tops = self._fusion.tops
        products = [self._fusion.is_long_product(node, t) or t.source in tops for t in terms]
        pieces = [self._product(node, term) for term in terms]
        if operation.constant or not terms:
            pieces.append((operation.constant < 0, self._number(abs(operation.constant), word)))
        notes = [self._meaning(node, term) for term in terms]
        if operation.constant:
            notes.append(f"{operation.constant * 2.0**node.exponent:.6g}")
        whole = f"const {word.c_type} {name} = {_added(pieces)};"
        if word.is_float and len(whole) <= _WIDTH:
            return [Statement(whole)]
        if len(pieces) == 1 and not any(products):
            plain = not terms or self._real_factor(node, terms[0]) == 1
            return [Statement(whole, scale(node) if plain else notes[0])]
        if not any(products) and len(whole) <= _WIDTH // 2 + 20:
            return [Statement(whole, " + ".join(notes).replace("+ -", "- "))]
        lines = []
        for index, (minus, piece) in enumerate(pieces):
            term = terms[min(index, len(terms) - 1)]
            if (
                index < len(terms)
                and products[index]
                and (self.tuned_products or term.source in tops)
            ):
                helper, so_far = ("mac", f"{name}, ") if index else ("mul", "")
                helper += "_high" * (term.source in tops)
                self.helpers.add(helper)
                term = tops.get(term.source, term)
                factor = self._number(term.factor, word)
                step = f"= {self.name}_{helper}({so_far}{term.source}, {factor})"
            elif index:
                step = f"{'-' if minus else '+'}= {piece}"
            else:
                step = f"= {'-' if minus else ''}{piece}"
            declaration = "" if index else f"{'const ' if len(pieces) == 1 else ''}{word.c_type} "
            note = "" if word.is_float or notes[index] == piece else notes[index]
            lines.append(Statement(f"{declaration}{name} {step};", note))
        return lines

    def _product(self, node: Node, term: Term) -> tuple[bool, str]:
        """Its sign and its magnitude. A left shift is a product, as `<<` is undefined below 0."""
        source = self._graph.by_name[term.source]
        value = source.name
        if source.name in self._fusion.shifts:
            assert isinstance(source.operation, Floor)
            value = f"({source.operation.source} >> {source.operation.shift})"
        if source.word is not node.word:
            value = f"({node.word.c_type}){value}"
        if node.word is INT32 and self.splits_products and self.pins and not is_sparse(term.factor):
            self.helpers.add("mul_int32")
            return False, f"{self.name}_mul_int32({value}, {self._number(term.factor, INT32)})"
        if (
            node.word is INT32
            and self.bytewise
            and abs(term.factor) < 1 << 16
            and exact_log2(term.factor) is None
        ):
            self.helpers.add("mac_32xu16")
            factor = self._number(abs(term.factor), INT32)
            value = f"{self.name}_mac_32xu16(0, {value}, (uint16_t){factor})"
        elif abs(term.factor) != 1:
            factor = self._number(abs(term.factor), node.word)
            value = f"{factor} * {value}" if node.word.is_float else f"{value} * {factor}"
        return term.factor < 0, value

    def _real_factor(self, node: Node, term: Term) -> float:
        return term.factor * 2.0 ** (node.exponent - self._graph.by_name[term.source].exponent)

    def _meaning(self, node: Node, term: Term) -> str:
        """The term in real numbers, whatever the scales of the words."""
        if term.source in self._fusion.tops:
            whole = self._graph.by_name[self._graph.by_name[term.source].sources[0]]
            node = replace(node, exponent=whole.exponent)
            term = self._fusion.tops[term.source]
        factor, source = self._real_factor(node, term), self._graph.by_name[term.source]
        name = source.sources[0] if source.name in self._fusion.shifts else source.name
        name = name.split("_", 1)[1] if name.startswith(node.name.split("_")[0] + "_") else name
        sign, power = "-" if factor < 0 else "", exact_log2(factor)
        if power == 0:
            return sign + name
        return (
            f"{factor:.10g} {name}" if power is None or 0 < power < 4 else f"{sign}2^{power} {name}"
        )
