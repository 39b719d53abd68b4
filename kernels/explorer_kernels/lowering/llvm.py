"""LLVM text for a program on vectors of draws, in a loop that hands each finished lane the next draw.

The entry point is `void run(i64 count, i64 *queue, i64 *table)`. The queue lists the draws. The table has an
address, a row stride and a draw stride, in bytes, for each input and then each output.
"""

from __future__ import annotations

import itertools
import struct
from math import prod

from explorer_kernels.lowering.ir import (
    BOOL,
    F32,
    F64,
    I32,
    I64,
    INDEX,
    Buffer,
    Loop,
    Proceed,
    Program,
    Statement,
    Store,
    Value,
)
from explorer_kernels.routine import STATUS

_SCALAR = {BOOL: "i1", I32: "i32", I64: "i64", F32: "float", F64: "double", INDEX: "i64"}
_STORED = _SCALAR | {BOOL: "i8"}
_FLOAT = {"add": "fadd contract", "sub": "fsub contract", "mul": "fmul contract", "div": "fdiv"}
_FLOAT |= {name: f"fcmp o{name}" for name in ("lt", "le", "gt", "ge", "eq")} | {"ne": "fcmp une"}
_INTEGER = {name: name for name in ("add", "sub", "mul", "and", "or", "xor", "shl")} | {"shr": "lshr"}
_INTEGER |= {name: f"icmp s{name}" for name in ("lt", "le", "gt", "ge")} | {"eq": "icmp eq", "ne": "icmp ne"}
_INTRINSICS = {"abs": "fabs"} | {name: name for name in ("sqrt", "floor", "ceil", "rint", "round")}
_FLUSH_DENORMALS = 0x8040  # x86 takes a hundred cycles over one, and dying populations make many


class _Writer:
    def __init__(self, width: int) -> None:
        self.width = width
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.names: dict[Value | Buffer, str] = {}
        self.serial = itertools.count()

    def let(self, instruction: str) -> str:
        name = f"%v{next(self.serial)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def type(self, dtype: str, scalars: dict[str, str] = _SCALAR) -> str:
        return "i64" if dtype == INDEX else f"<{self.width} x {scalars[dtype]}>"

    def name(self, value: Value) -> str:
        if value.op == "input":
            array, row = value.detail
            return self.load(f"%in.{array}", str(row), value.dtype)
        if not value.known:
            return self.names[value]
        if value.dtype in (F32, F64):
            return f"splat ({_SCALAR[value.dtype]} 0x{struct.pack('>d', value.detail).hex()})"
        number = int(value.detail)
        return str(number) if value.dtype == INDEX else f"splat ({_SCALAR[value.dtype]} {number})"

    def load(self, base: str, index: str, dtype: str) -> str:
        stored = self.type(dtype, _STORED)
        name = self.let(f"load {stored}, ptr {self.let(f'getelementptr {stored}, ptr {base}, i64 {index}')}")
        return self.let(f"icmp ne {stored} {name}, zeroinitializer") if dtype == BOOL else name

    def store(self, base: str, index: str, dtype: str, name: str) -> None:
        stored = self.type(dtype, _STORED)
        name = self.let(f"zext {self.type(BOOL)} {name} to {stored}") if dtype == BOOL else name
        self.lines.append(f"store {stored} {name}, ptr {self.let(f'getelementptr {stored}, ptr {base}, i64 {index}')}")

    def call(self, function: str, kind: str, *args: str) -> str:
        self.declarations.add(f"declare {kind} @{function}({', '.join([kind] * len(args))})")
        return self.let(f"call {kind} @{function}({', '.join(f'{kind} {x}' for x in args)})")

    def lanes(self, condition: str) -> str:
        return self.let(f"bitcast {self.type(BOOL)} {condition} to i{self.width}")

    def operation(self, value: Value) -> str:
        op, args = value.op, [self.name(x) for x in value.args]
        if op == "load":
            return self.load(self.names[value.detail], args[0], value.dtype)
        source = value.args[-1].dtype
        kind, floating = self.type(source), source in (F32, F64)
        table = _FLOAT if floating else _INTEGER
        if op in table:
            return self.let(f"{table[op]} {kind} {args[0]}, {args[1]}")
        if op in ("max", "min") and source == BOOL:
            return self.let(f"{'or' if op == 'max' else 'and'} {kind} {args[0]}, {args[1]}")
        if op in ("max", "min"):
            # One instruction on x86. It passes on a NaN in the second place, where the builder puts variables.
            args.insert(0, self.let(f"{table['gt' if op == 'max' else 'lt']} {kind} {args[0]}, {args[1]}"))
        if op == "abs" and not floating:
            args = [
                self.let(f"icmp slt {kind} {args[0]}, zeroinitializer"),
                self.let(f"sub {kind} zeroinitializer, {args[0]}"),
                args[0],
            ]
        if len(args) == 3:
            return self.let(f"select {self.type(BOOL)} {args[0]}, {kind} {args[1]}, {kind} {args[2]}")
        if op == "neg":
            return self.let(f"fneg {kind} {args[0]}" if floating else f"sub {kind} zeroinitializer, {args[0]}")
        if op == "not":
            return self.let(f"xor {kind} {args[0]}, splat ({_SCALAR[source]} -1)")
        if op in ("convert", "bitcast"):
            cast = "bitcast" if op == "bitcast" else _conversion(source, value.dtype)
            name = self.let(f"{cast} {kind} {args[0]} to {self.type(value.dtype)}")
            return self.let(f"freeze {self.type(value.dtype)} {name}") if cast == "fptosi" else name
        if op in _INTRINSICS:
            return self.call(f"llvm.{_INTRINSICS[op]}.v{self.width}f{source[-2:]}", kind, *args)
        return self.lane_by_lane(op + "f" * (source == F32), source, args)

    def lane_by_lane(self, function: str, dtype: str, args: list[str]) -> str:
        kind, scalar, result = self.type(dtype), _SCALAR[dtype], "poison"
        for lane in range(self.width):
            entry = self.call(function, scalar, *(self.let(f"extractelement {kind} {x}, i32 {lane}") for x in args))
            result = self.let(f"insertelement {kind} {result}, {scalar} {entry}, i32 {lane}")
        return result

    def block(self, statements: list[Statement], loop: str = "") -> None:
        for statement in statements:
            match statement:
                case Value():
                    self.names[statement] = self.operation(statement)
                case Store(buffer, index, value):
                    self.store(self.names[buffer], self.name(index), buffer.dtype, self.name(value))
                case Proceed(condition):
                    some = self.let(f"icmp ne i{self.width} {self.lanes(self.name(condition))}, 0")
                    label = f"on{next(self.serial)}"
                    self.lines += [f"br i1 {some}, label %{label}, label %{loop}.end", f"{label}:"]
                case Loop():
                    self.loop(statement)

    def loop(self, loop: Loop) -> None:
        label = f"loop{next(self.serial)}"
        self.names[loop.counter] = f"%{label}.i"
        self.lines.append(
            f"""br label %{label}
            {label}: br label %{label}.test
            {label}.test:
            %{label}.i = phi i64 [{self.name(loop.start)}, %{label}], [%{label}.j, %{label}.next]
            %{label}.more = icmp slt i64 %{label}.i, {self.name(loop.stop)}
            br i1 %{label}.more, label %{label}.body, label %{label}.end
            {label}.body:"""
        )
        self.block(loop.body, label)
        self.lines.append(
            f"""br label %{label}.next
            {label}.next: %{label}.j = add i64 %{label}.i, 1
            br label %{label}.test
            {label}.end:"""
        )

    def move(self, entry: int, slot: str, rows: int, dtype: str, *, inward: bool) -> None:
        """Copies one array of draw `%draw` between the caller's memory and lane `%lane`."""
        base, row_stride, draw_stride = (f"%table{3 * entry + k}" for k in range(3))
        scalar = _STORED[dtype]
        offset = self.let(f"add i64 {base}, {self.let(f'mul i64 {draw_stride}, %draw.{inward}')}")
        first = self.let(f"getelementptr {scalar}, ptr {slot}, i64 %lane")
        for row in range(rows):
            outside = self.let(f"inttoptr i64 {offset} to ptr")
            inside = self.let(f"getelementptr {scalar}, ptr {first}, i64 {row * self.width}")
            source, target = (outside, inside) if inward else (inside, outside)
            self.lines.append(f"store {scalar} {self.let(f'load {scalar}, ptr {source}')}, ptr {target}")
            offset = self.let(f"add i64 {offset}, {row_stride}")


def _conversion(source: str, target: str) -> str:
    if (source in (F32, F64)) != (target in (F32, F64)):
        return "sitofp" if target in (F32, F64) else "fptosi"
    return {F64: "fpext", F32: "fptrunc", I64: "sext", I32: "trunc"}[target]


def write(program: Program, *, width: int, x86: bool) -> str:
    w, mask, inputs, outputs = _Writer(width), f"i{width}", program.inputs, program.outputs
    slots = {name: f"%in.{name}" for name in inputs}
    # An output that is also an input shares its slot, and so is carried into the next pass.
    slots |= {name: f"%out.{name}" for name in outputs if name not in inputs}
    for name, (shape, dtype) in (outputs | inputs).items():
        w.lines.append(f"{slots[name]} = alloca [{prod(shape)} x {w.type(dtype, _STORED)}]")
    for buffer in program.buffers:
        w.names[buffer] = w.let(f"alloca [{buffer.size} x {w.type(buffer.dtype, _STORED)}]")
    for k in range(3 * (len(inputs) + len(outputs))):
        w.lines.append(f"%table{k} = load i64, ptr {w.let(f'getelementptr i64, ptr %table, i64 {k}')}")
    if x86:
        w.lines.append(
            f"""%modes = alloca i32
            call void @llvm.x86.sse.stmxcsr(ptr %modes)
            %callers = load i32, ptr %modes
            %flushing = or i32 %callers, {_FLUSH_DENORMALS}
            store i32 %flushing, ptr %modes
            call void @llvm.x86.sse.ldmxcsr(ptr %modes)"""
        )
    # Every lane starts out vacant. Lanes left over at the end repeat the last draw, and nobody reads them.
    w.lines.append(
        f"""%draws = alloca [{width} x i64]
        br label %start
        start: br label %serve
        serve:
        %vacant = phi {mask} [-1, %start], [%still.vacant, %refilled], [%done, %stepped]
        %busy = phi {mask} [0, %start], [%now.busy, %refilled], [%now.busy, %stepped]
        %next = phi i64 [0, %start], [%after, %refilled], [%after, %stepped]
        %low = call {mask} @llvm.cttz.{mask}({mask} %vacant, i1 true)
        %lane = zext {mask} %low to i64
        %bit = shl {mask} 1, %low
        %owner = getelementptr i64, ptr %draws, i64 %lane
        %owned = and {mask} %busy, %bit
        %has.result = icmp ne {mask} %owned, 0
        br i1 %has.result, label %unload, label %refill
        unload: %draw.False = load i64, ptr %owner"""
    )
    for entry, (name, (shape, dtype)) in enumerate(outputs.items(), len(inputs)):
        w.move(entry, slots[name], prod(shape), dtype, inward=False)
    w.lines.append(
        """br label %refill
        refill: %waiting = icmp slt i64 %next, %count
        %last = sub i64 %count, 1
        %place = select i1 %waiting, i64 %next, i64 %last
        %queued = getelementptr i64, ptr %queue, i64 %place
        %draw.True = load i64, ptr %queued
        store i64 %draw.True, ptr %owner"""
    )
    for entry, (name, (shape, dtype)) in enumerate(inputs.items()):
        w.move(entry, slots[name], prod(shape), dtype, inward=True)
    w.lines.append(
        f"""%after = add i64 %next, 1
        %with = or {mask} %busy, %bit
        %without = xor {mask} %with, %bit
        %now.busy = select i1 %waiting, {mask} %with, {mask} %without
        %still.vacant = xor {mask} %vacant, %bit
        %more = icmp ne {mask} %still.vacant, 0
        br label %refilled
        refilled: br i1 %more, label %serve, label %served
        served: %any = icmp ne {mask} %now.busy, 0
        br i1 %any, label %step, label %exit
        step:"""
    )
    w.block(program.body)
    results = {name: [w.name(value) for value in values] for name, values in program.results.items()}
    for name, values in results.items():
        for row, value in enumerate(values):
            w.store(slots[name], str(row), outputs[name][1], value)
    stopped = "-1"
    if STATUS in outputs:
        stopped = w.lanes(w.let(f"fcmp une {w.type(outputs[STATUS][1])} {results[STATUS][0]}, zeroinitializer"))
    w.lines.append(
        f"""%done = and {mask} {stopped}, %now.busy
        %some = icmp ne {mask} %done, 0
        br label %stepped
        stepped: br i1 %some, label %serve, label %step
        exit:"""
    )
    if x86:
        w.lines += ["store i32 %callers, ptr %modes", "call void @llvm.x86.sse.ldmxcsr(ptr %modes)"]
        w.declarations |= {f"declare void @llvm.x86.sse.{verb}mxcsr(ptr)" for verb in ("st", "ld")}
    w.declarations.add(f"declare {mask} @llvm.cttz.{mask}({mask}, i1)")
    attributes = '"prefer-vector-width"="512" "min-legal-vector-width"="512" "probe-stack"="inline-asm"' if x86 else ""
    header = f"define void @run(i64 %count, ptr %queue, ptr noalias %table) nounwind {attributes} {{"
    return "\n".join([header, *w.lines, "ret void", "}", *sorted(w.declarations)])
