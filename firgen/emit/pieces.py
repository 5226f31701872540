"""What the template of each kind of piece needs to know."""

from collections.abc import Mapping
from typing import Any

from firgen.emit.kernels import Kernel, Speller, line_type
from firgen.emit.statements import Paragraph, Printer, Statement, literal, scale
from firgen.graph import Cic, FirProgram, Graph, Line, Program
from firgen.realize.cost import unrolling
from firgen.realize.job import Piece
from firgen.realize.schedule import ADMIT_UNROLL


def piece_context(piece: Piece, name: str, printer: Printer) -> dict[str, Any]:
    program, word = piece.program, piece.job.output
    graph, zero = program.graph, literal(0, word)
    common = {
        "name": name,
        "decimation": program.decimation,
        "zero": zero if len(graph.outputs) == 1 else f"{{{zero}, {zero}}}",
        "zeros": {node.name: literal(0, node.word) for node in graph.states},
        "results": [
            output if graph.by_name[output].word is word else f"({word.c_type}){output}"
            for output in graph.outputs
        ],
    }
    if isinstance(program, Program):
        turn = unrolling(graph, piece.job.target)
        fenced = printer.pins and turn > 1 and not any(node.word.is_float for node in graph.states)
        printer.helpers |= {"FENCE"} if fenced else set()
        return (
            common
            | _recursive(program, printer)
            | {"turn": turn, "fenced": fenced, "ahead": word.is_float and not fenced}
        )
    return common | _finite(program, piece.proof.peaks if piece.proof else {}, name, printer)


def _unread(graph: Graph) -> list[str]:
    """A compiler warns of these unless they are cast to void."""
    read = {*graph.outputs, *(name for node in graph.nodes for name in node.sources)}
    return [node.name for node in graph.inputs if node.name not in read]


def _recursive(program: Program, printer: Printer) -> dict[str, Any]:
    step, settle = program.step, program.settle
    settling = [line for part in printer.paragraphs(settle) for line in part.lines]
    settling += [
        Statement(f"state->{state.name} = {value};")
        for state, value in zip(step.states, settle.outputs, strict=True)
    ] or [Statement("state->unused = 0;")]
    members = sorted(step.states, key=lambda node: (-node.word.bits, node.name))
    return {
        "template": "recursive.c.jinja",
        "members": [Statement(f"{n.word.c_type} {n.name};", scale(n)) for n in members],
        "step": printer.paragraphs(step),
        "unread": _unread(step) + ["state"] * (not members),
        "settle": [Paragraph([], settling)],
        "unread_by_settle": _unread(settle),
    }


def _finite(
    program: FirProgram, peaks: Mapping[str, float], name: str, printer: Printer
) -> dict[str, Any]:
    graph, first = program.graph, program.fed[0].operation
    paired = isinstance(first, Line) and first.paired
    lines = [
        {
            "name": node.name,
            "type": f"u{node.word.c_type}" if isinstance(first, Cic) else line_type(node, paired),
            "source": (source := node.sources[0]),
            "value": source if graph.by_name[source].word is node.word else f"(int16_t){source}",
            "paired": paired,
            "zero": "0u" if paired else literal(0, node.word),
        }
        for node in program.fed
    ]
    types = {"count": "uint32_t", "wait": "uint32_t"} | {
        str(line["name"]): str(line["type"]) for line in lines
    }
    notes = {node.name: scale(node) for node in graph.nodes} | {
        "count": "of new samples",
        "wait": "samples until one that gives an output",
    }
    if isinstance(first, Cic):
        notes = dict.fromkeys(notes, "the integrators, then the combs") | {"count": "to skip"}
    context = {
        "members": [
            Statement(
                f"{types.get(member, word.c_type)} {member}{f'[{size}]' if size else ''};",
                notes[member],
            )
            for member, word, size in program.members
        ],
        "head": [Paragraph([], part.lines) for part in printer.paragraphs(program.head)],
        "unread": _unread(program.head),
        "tail": [Paragraph([], p.lines) for p in printer.paragraphs(program.tail, given=True)],
        "sums": [f"{node.word.c_type} {node.name}" for node in program.sums],
        "lines": lines,
    }
    if isinstance(first, Cic):
        printer.helpers.add("wraps")
        return context | {"template": "cic.c.jinja", "order": first.order}
    printer.moves |= {str(line["type"]) for line in lines if program.history}
    printer.helpers |= {"apart", "FENCE"} if printer.pins else set()
    kernels: dict[object, Kernel] = {}
    dots = []
    for node, dot in program.dots:
        line = graph.by_name[dot.source]
        key = (dot.runs, line.word, peaks[line.name], node.exponent - line.exponent)
        if key not in kernels:
            speller = Speller(
                printer, f"{name}_dot{len(kernels) + 1}", program, node, peaks[line.name]
            )
            kernels[key] = speller.kernel()
        dots.append({"name": node.name, "line": dot.source, "kernel": kernels[key]})
    return context | {
        "template": "fir.c.jinja",
        "kernels": list(kernels.values()),
        "dots": dots,
        "paired": int(paired),
        "history": program.history,
        "slack": program.slack,
        "width": program.width,
        "interleave": program.interleave,
        "group": program.width * program.interleave,
        "batch": ADMIT_UNROLL,
    }
