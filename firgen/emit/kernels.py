"""Spell a dot product as a table of taps and the C that runs over it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from firgen.emit.statements import Printer, Statement, literal
from firgen.graph import Dot, FirProgram, Node, Run
from firgen.words import FLOAT32, INT16, INT32, INT64

Helper = tuple[str, str, list[str]]  # its name, its parameters and its body


@dataclass(frozen=True)
class Kernel:
    name: str
    tap_type: str
    line_type: str
    sum_type: str
    window_types: tuple[str, str]  # of a sum and of a sample, which may be vectors
    total: str  # makes a number of the window's sum, given for {}
    count: int
    table: list[Statement]
    lone: list[str]  # the body for one output
    sides: list[str]  # of the window, for several
    helpers: list[Helper]
    wide: list[str]


def line_type(node: Node, paired: bool) -> str:
    return "uint32_t" if paired else node.word.c_type


class Speller:
    def __init__(
        self, printer: Printer, name: str, program: FirProgram, node: Node, peak: float
    ) -> None:
        """`peak` is proved for the line."""
        assert isinstance(node.operation, Dot)
        self.printer, self.name, self.program, self.node = printer, name, program, node
        self.dot = dot = node.operation
        self.line = program.graph.by_name[dot.source]
        self.line_type = line_type(self.line, dot.paired)
        # A Cortex-M0 loads a signed half-word more slowly than a word.
        whole = printer.splits_products and printer.pins and not node.word.is_float
        self.tap_word = INT32 if whole else dot.tap_word(node.word)
        self.tap_type = "uint32_t" if dot.paired else self.tap_word.c_type
        if self.tap_word is INT16 and dot.lanes == 1:  # some DSPs have no int16_t
            self.tap_type = "int_least16_t"
        folded = any(run.sign for run in dot.runs)
        self.short = self.line.word is INT16 and (not folded or 2 * peak <= INT16.largest)
        self.vector = f"{self.line.word.name}x{dot.lanes}" if dot.lanes > 2 else ""
        self.value_type = f"{printer.name}_{self.vector}" if self.vector else self.line_type
        self.sum_type, self.zero, self.total = node.word.c_type, literal(0, node.word), "{}"
        if self.vector and node.word.is_float:
            self.sum_type, self.zero = f"{printer.name}_sums", f"{printer.name}_no_sums()"
            self.total = f"{printer.name}_total({{}})"

    def kernel(self) -> Kernel:
        dot, wide = self.dot, self.program.width > 1
        signs = dict.fromkeys(run.sign for run in dot.runs)
        # A short constant is sooner made than loaded on RISC-V, so the compiler may see them.
        seen = "mulh" in self.printer.abilities.instructions and self.tap_word is INT16
        lone = [
            *self._start(hide=not seen),
            f"{self.sum_type} sum = {self.zero};",
            *self._walk(1, self._lone),
        ]
        table = list(self._table())
        word = INT64 if dot.paired else self.tap_word  # which holds any uint32_t
        self.printer.taps.append((f"{self.name}_taps", [(tap, word) for tap, _ in table]))
        return Kernel(
            self.name,
            self.tap_type,
            self.line_type,
            self.node.word.c_type,
            (self.sum_type, self.value_type),
            self.total,
            len(table),
            [row for _, row in table],
            [*lone, f"return {self.total.format('sum')};"],
            ["front", "back"] if any(signs) else ["front"],
            [self._helper(sign) for sign in signs] if wide else [],
            self._pass() if wide else [],
        )

    def _read(self, array: str, index: int) -> str:
        printer = self.printer
        if self.vector:
            printer.vectors.add(self.vector)
            return f"{printer.name}_load_{self.vector}(&{array}[{index}])"
        if array in ("taps", "some") and printer.abilities.flash_tables:
            printer.tables.add(self.tap_word.name)
            return f"{printer.name}_read_{self.tap_word.name}(&{array}[{index}])"
        return f"{array}[{index}]"

    def _table(self) -> Iterator[tuple[float, Statement]]:
        dot, word = self.dot, self.node.word
        unit = 2.0 ** (self.node.exponent - self.line.exponent - 32 * dot.rounded)
        products = list(dot.products())
        if dot.paired:
            for (low, older, *_), (high, lag, *_) in zip(
                products[::2], products[1::2], strict=True
            ):
                pair = (int(high) & 0xFFFF) << 16 | int(low) & 0xFFFF
                note = f"{lag}: {high * unit:.6g}; {older}: {low * unit:.6g}"
                yield pair, Statement(f"0x{pair:08x}u,", note)
            return
        for factor, lag, mirror, sign in products:
            lags = f"{lag} and {'minus ' * (sign < 0)}{mirror}" if sign else str(lag)
            value = "" if word.is_float else f": {factor * unit:.10g}"
            yield factor, Statement(f"{literal(factor, word)},", lags + value)

    def _start(self, hide: bool = True) -> list[str]:
        lines = [f"const {self.tap_type} *taps = {self.name}_taps;"]
        return lines + (self._pin("HIDE", "taps") if hide else [])

    def _pin(self, macro: str, argument: str = "") -> list[str]:
        if not self.printer.pins:
            return []
        self.printer.helpers.add(macro)
        return [f"{self.printer.name}_{macro}({argument});"]

    def _add(self, total: str, value: str, tap: str) -> str:
        word, printer = self.node.word, self.printer
        if self.vector:
            helper = f"mac_{self.vector}"
        elif printer.bytewise and word is INT32 and self.tap_word is INT16:
            helper = "mac_16x16" if self.short else "mac_32x16"
        elif self.dot.down:
            helper = "mac_down"
        elif self.dot.paired or self.dot.rounded:
            helper = "mac_pair" if self.dot.paired else "mac_rounded"
            printer.helpers |= {"wraps"} if self.dot.paired else set()
        elif word is INT64 and printer.tuned_products:
            helper = "mac" if printer.bytewise else "mac_in_order"
        elif printer.pins and (word is INT32 or word is FLOAT32):
            helper = f"mac_{word.name}"
        else:
            value = f"({value})" if " " in value else value
            cast = "" if word.c_type == self.tap_type else f"({word.c_type})"
            return f"{total} += {cast}{tap} * {value};"
        printer.helpers.add(helper)
        return f"{total} = {printer.name}_{helper}({total}, {value}, {tap});"

    def _pair(self, front: str, back: str, sign: int) -> str:
        if not sign:
            return front
        if self.short:
            return f"(int16_t)({front} {'+' if sign > 0 else '-'} {back})"
        cast = "(int32_t)" if self.line.word.bits < 32 else ""
        return f"{cast}{front} {'+' if sign > 0 else '-'} {back}"

    def _lone(self, run: Run, tap: str, front: str, back: str) -> str:
        return self._add("sum", self._pair(front, back, run.sign), tap)

    def _slide(self, run: Run, tap: str, front: str, back: str) -> str:
        samples = f"{front}, {back}" if run.sign else front
        return f"{self._helper_name(run.sign)}(w, {tap}, {samples});"

    def _helper_name(self, sign: int) -> str:
        return f"{self.name}_{('tap', 'tap_sum', 'tap_difference')[sign]}"

    def _helper(self, sign: int) -> Helper:
        """The front of the window moves to newer samples, and its mirror to older ones."""
        last = self.program.width - 1
        lines = [f"w->front[{last}] = front;", *["w->back[0] = back;"] * bool(sign)]
        for k in range(last + 1):
            value = self._pair(f"w->front[{k}]", f"w->back[{k}]", sign)
            lines.append(self._add(f"w->sum[{k}]", value, "tap"))
        lines[1 + bool(sign) : 1 + bool(sign)] = self._pin("FENCE")
        lines += [f"w->front[{k}] = w->front[{k + 1}];" for k in range(last)]
        lines += [f"w->back[{k}] = w->back[{k - 1}];" for k in range(last * bool(sign), 0, -1)]
        samples = ", ".join(
            f"{self.value_type} {side}" for side in ("front", "back")[: 1 + bool(sign)]
        )
        tap_type = self.value_type if self.vector else self.tap_type
        parameters = f"{self.name}_window *w, {tap_type} tap, {samples}"
        return self._helper_name(sign), parameters, lines + self._pin("FENCE")

    def _pass(self) -> list[str]:
        width = self.program.width
        zeros = [f"w->sum[{k}] = {self.zero};" for k in range(width)]
        return [*self._start(), *zeros, *self._walk(width, self._slide)]

    def _walk(self, width: int, step: Callable[[Run, str, str, str], str]) -> Iterator[str]:
        """x[0] is the oldest sample of the first output. Output k reads k strides later."""
        first, newest, read = 0, self.program.history, self._read
        size = self.dot.lanes if self.vector else 1  # of a step, in the table
        for run in self.dot.runs:
            stride, front, back = (
                run.stride,
                newest - self.dot.reach(run),
                newest - (run.mirror or 0),
            )
            for k in range(width - 1):
                yield f"w->front[{k}] = {read('x', front + k * stride)};"
                if run.sign:
                    yield f"w->back[{k + 1}] = x[{back + (k + 1) * stride}];"
            front += (width - 1) * stride
            body, turns, rest = self.program.loop(self.dot, run, width)
            done = body * turns
            if turns:
                moved, reach = _times(stride), (body - 1) * stride
                yield f"for (size_t i = 0u; i != {done}u; i += {body}u) {{"
                some = f"{_offset('taps', first * size)} + {_times(size)}"
                yield f"    const {self.tap_type} *const some = {some};"
                pointer = f"    const {self.line_type} *const"
                yield f"{pointer} front = {_offset('x', front)} + {moved};"
                if run.sign:
                    yield f"{pointer} back = {_offset('x', back - reach)} - {moved};"
                for k in range(body):
                    ends = read("front", k * stride), f"back[{reach - k * stride}]"
                    yield f"    {step(run, read('some', k * size), *ends)}"
                yield "}"
            for k in range(done, done + rest):
                ends = read("x", front + k * stride), f"x[{back - k * stride}]"
                yield step(run, read("taps", (first + k) * size), *ends)
            first += done + rest


def _times(factor: int) -> str:
    return "i" if factor == 1 else f"({factor}u * i)"


def _offset(pointer: str, count: int) -> str:
    return f"{pointer} + {count}u" if count else pointer
