"""In what order a vector unit runs a program, and where its values wait.

An unrolled step outgrows a processor's cache of decoded instructions, and is one long chain of dependent ones.
So it is cut into short segments, and each is run for several vectors of draws in turn: it is decoded once, and
the vectors' chains overlap. Each vector has a frame, with a cell for whatever outlives a segment.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, prod
from typing import Any

from explorer_kernels.lowering.ir import INDEX, Buffer, Loop, Proceed, Program, Statement, Store, Value

# A segment ends at either bound: its operations, or the cycles on its longest chain. The optimum is broad.
_SHORT = (100, 42)  # about half of what a processor looks ahead
_LONG = (400, 90)  # AVX-512 has twice the registers, and takes twice as long to store what a cut sets aside
_CROWDED = 64  # with this many cells set aside, one AVX-512 vector has chains enough of its own
_LATENCY = {"div": 13, "sqrt": 18, "add": 4, "sub": 4}  # a product is mostly fused into a sum
_SMALL = 64  # entries of a buffer that may go on the stack


@dataclass(frozen=True)
class Schedule:
    segments: list[list[Statement]]
    arrays: dict[str, Buffer]
    """An output that is also an input shares its buffer, and so is carried into the next pass."""
    cells: dict[Buffer | Value, int]
    """Where in a frame each buffer and value starts, unless it is private to a segment."""
    kept: set[Value]
    """The values with cells of their own. Any other that has a cell is a result, and is read from its array."""
    size: int


def operands(statement: Statement) -> Iterator[Value | Buffer]:
    match statement:
        case Value():
            yield from statement.args
            if statement.op == "load":
                yield statement.detail
        case Store():
            yield from (statement.buffer, statement.index, statement.value)
        case Proceed():
            yield statement.condition
        case Loop():
            yield from (statement.start, statement.stop)
            for inner in statement.body:
                yield from operands(inner)


def schedule(program: Program, *, avx512: bool) -> Schedule:
    plan = _schedule(program, *(_LONG if avx512 else _SHORT))
    if avx512 and len({plan.cells[value] for value in plan.kept}) > _CROWDED:
        return _schedule(program, inf, inf)
    return plan


def _schedule(program: Program, longest: float, deepest: float) -> Schedule:
    results = [value for values in program.results.values() for value in values]
    arrays = {
        name: Buffer(results[0].builder, prod(shape), dtype)
        for name, (shape, dtype) in (program.outputs | program.inputs).items()
    }
    # Results count twice, so that none is put off: their stores are not among the statements yet.
    uses = Counter([*results, *results, *(x for statement in program.body for x in operands(statement))])
    segments = _cut(_with_results(_as_trees(program.body, uses), program, arrays), longest, deepest)
    first: dict[Value | Buffer, int] = {}
    last: dict[Value | Buffer, int] = {}
    for k, segment in enumerate(segments):
        for x in (x for statement in segment for x in operands(statement)):
            first.setdefault(x, k)
            last[x] = k

    cells: dict[Buffer | Value, int] = {}
    size = 0
    for buffer in (*arrays.values(), *(x for x in program.buffers if x.size > _SMALL or first.get(x) != last.get(x))):
        cells[buffer], size = size, size + buffer.size
    kept: set[Value] = set()
    vacant: list[int] = []
    vacated = defaultdict(list)
    for k, segment in enumerate(segments):
        stores = (x for x in segment if isinstance(x, Store) and x.buffer in arrays.values())
        homes = {store.value: cells[store.buffer] + store.index.detail for store in stores}
        for value in segment:
            if isinstance(value, Value) and value in homes:
                cells[value] = homes[value]
            elif isinstance(value, Value) and last.get(value, k) > k:
                kept.add(value)
                cells[value], size = (vacant.pop(), size) if vacant else (size, size + 1)
                vacated[last[value]].append(cells[value])
        vacant += vacated[k]
    return Schedule(segments, arrays, cells, kept, size)


def _with_results(block: list[Statement], program: Program, arrays: dict[str, Buffer]) -> list[Statement]:
    """Stores each result as soon as it is known and the input that it replaces is no longer needed."""
    done: dict[Any, int] = {}
    for position, statement in enumerate(block):
        done[statement] = position
        done |= {x.detail: position for x in operands(statement) if isinstance(x, Value) and x.op == "input"}
    copies: list[Statement] = []
    after: dict[int, list[Statement]] = defaultdict(list)
    for name, values in program.results.items():
        for row, value in enumerate(values):
            if value.op == "input":  # handed on as it is, so read before anything is overwritten
                value = Value(value.builder, "bitcast", value.dtype, (value,))
                copies.append(value)
            store = Store(arrays[name], value.builder.lift(row, INDEX), value)
            after[max(done.get(value, -1), done.get((name, row), -1))].append(store)
    return copies + after[-1] + [x for position, statement in enumerate(block) for x in (statement, *after[position])]


def _as_trees(block: list[Statement], uses: Counter[Value | Buffer]) -> list[Statement]:
    """Puts off each value that is used once until then. Traced array by array, all would be waiting at once."""
    ordered: list[Statement] = []
    waiting: dict[Value, None] = {}

    def place(statement: Statement) -> None:
        stack = [(statement, operands(statement))]
        while stack:
            needed = next((x for x in stack[-1][1] if isinstance(x, Value) and x in waiting), None)
            if needed is None:
                ordered.append(stack.pop()[0])
            else:
                del waiting[needed]
                stack.append((needed, operands(needed)))

    for statement in block:
        if isinstance(statement, Value) and statement.op != "load" and uses[statement] == 1:
            waiting[statement] = None
        elif isinstance(statement, Loop):
            place(replace(statement, body=_as_trees(statement.body, uses)))
        else:
            place(statement)
    return ordered


def _cut(block: list[Statement], longest: float, deepest: float) -> list[list[Statement]]:
    segments: list[list[Statement]] = [[]]
    depths: dict[Value, int] = {}
    full = False
    for statement in block:
        stored = isinstance(statement, Store) and segments[-1][-1:] == [statement.value]
        if segments[-1] and ((full and not stored) or isinstance(statement, Loop)):
            segments.append([])
            depths = {}
        segments[-1].append(statement)
        full = isinstance(statement, Loop) or len(segments[-1]) >= longest
        if isinstance(statement, Value):
            depths[statement] = max(depths.get(x, 0) for x in statement.args) + _LATENCY.get(statement.op, 1)
            full = (full or depths[statement] >= deepest) and statement.op != "mul"
    return segments
