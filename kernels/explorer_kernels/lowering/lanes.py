"""LLVM text for a program on vectors of draws, in a loop that hands each finished lane the next draw.

The entry point is `void run(i64 count, PyObject **arrays, i64 header)`. Its NumPy arrays are the queue, which lists the
draws, the memory for the frames, each input and each output. `header` is the size of a `PyObject`.
"""

from __future__ import annotations

from math import prod

from explorer_kernels.lowering.ir import BOOL, Buffer, Loop, Program, Statement, Value
from explorer_kernels.lowering.llvm import STORED, Writer
from explorer_kernels.lowering.schedule import operands, schedule
from explorer_kernels.routine import STATUS, Signature

_FLUSH_DENORMALS = 0x8040  # x86 takes a hundred cycles over one, and dying populations make many
_ENTRY = "{ptr, i64}"  # in the list of vectors at work: the frame, and the first lane
_ARRAY = "{ptr, i32, ptr, ptr}"  # what NumPy's C API puts after the header: data, nd, dimensions, strides
_OWN = 2  # arrays before the program's: the queue and the frames
_ALIGNMENT = 64
_CACHE = 2**15  # bytes: the first level of most processors, which eight frames should not overflow
_AHEAD = 128  # bytes of each row to ask for early: there are more rows than a processor follows by itself


def write(program: Program, *, width: int, x86: bool) -> tuple[str, int]:
    """The text, and the bytes that it needs for its frames."""
    w = _Kernel(program, width, x86=x86)
    w.prologue()
    w.locate()
    if x86:
        w.declarations |= {f"declare void @llvm.x86.sse.{verb}mxcsr(ptr)" for verb in ("st", "ld")}
        w.lines.append(
            f"""%modes = alloca i32
            call void @llvm.x86.sse.stmxcsr(ptr %modes)
            %callers = load i32, ptr %modes
            %flushing = or i32 %callers, {_FLUSH_DENORMALS}
            store i32 %flushing, ptr %modes
            call void @llvm.x86.sse.ldmxcsr(ptr %modes)"""
        )
    w.serve()
    w.step()
    if x86:
        w.lines += ["store i32 %callers, ptr %modes", "call void @llvm.x86.sse.ldmxcsr(ptr %modes)"]
    attributes = '"prefer-vector-width"="512" "min-legal-vector-width"="512" "probe-stack"="inline-asm"' if x86 else ""
    header = f"define void @run(i64 %count, ptr %arrays, i64 %header) nounwind {attributes}"
    text = "\n".join([header, "{", *w.lines, "ret void", "}", *sorted(w.declarations)])
    return text, w.vectors * w.frame_bytes + _ALIGNMENT


class _Kernel(Writer):
    """Masks have a bit for each lane of each vector."""

    def __init__(self, program: Program, width: int, *, x86: bool) -> None:
        super().__init__(width)
        self.program, self.plan, self.x86 = program, schedule(program, avx512=x86 and width == 8), x86
        # An odd number of cells keeps the frames out of each other's way in the cache.
        self.frame_bytes = (self.plan.size | 1) * 8 * width
        self.vectors = 8 if 8 * self.frame_bytes <= _CACHE else 4
        self.frame = "%frame"
        self.arrays = _OWN + len(program.inputs) + len(program.outputs)
        self.carried: list[Buffer] = []

    def cell(self, owner: Buffer | Value) -> str:
        return self.address(self.frame, self.plan.cells[owner])

    def base(self, buffer: Buffer) -> str:
        return self.cell(buffer) if buffer in self.plan.cells and buffer not in self.carried else self.stack[buffer]

    def fetch(self, value: Value) -> str:
        if value.op != "input":
            return self.load(self.cell(value), 0, value.dtype)
        array, row = value.detail
        return self.load(self.cell(self.plan.arrays[array]), row, value.dtype)

    def prologue(self) -> None:
        self.declarations |= {
            "declare i64 @llvm.cttz.i64(i64, i1)",
            "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)",
        }
        self.lines.append(
            f"""%draws = alloca [{self.width * self.vectors} x i64], align 64
            %working = alloca [{self.vectors} x {_ENTRY}]
            %table = alloca [{self.arrays} x [3 x i64]]"""
        )
        for buffer in self.program.buffers:
            if buffer not in self.plan.cells or buffer.size == 1:
                self.stack[buffer] = self.let(f"alloca [{buffer.size} x <{self.width} x i64>]")

    def locate(self) -> None:
        """Tables each array's address, row stride and draw stride. In Python, that would hold up other threads."""

        def entry(kind: str, array: str, index: object) -> str:
            return self.let(f"load {kind}, ptr {self.let(f'getelementptr {kind}, ptr {array}, i64 {index}')}")

        self.lines += ["br label %locate", "locate: br label %array", "array: %k = phi i64 [0, %locate], [%j, %array]"]
        start = self.let(f"getelementptr i8, ptr {entry('ptr', '%arrays', '%k')}, i64 %header")
        fields = self.let(f"load {_ARRAY}, ptr {start}")
        data, axes, lengths, strides = (self.let(f"extractvalue {_ARRAY} {fields}, {k}") for k in range(4))
        last = self.let(f"sub i64 {self.let(f'zext i32 {axes} to i64')}, 1")
        several = self.let(f"icmp sgt i64 {entry('i64', lengths, last)}, 1")
        draw_stride = self.let(f"select i1 {several}, i64 {entry('i64', strides, last)}, i64 0")
        for k, item in enumerate((f"ptr {data}", f"i64 {entry('i64', strides, 0)}", f"i64 {draw_stride}")):
            self.lines.append(f"store {item}, ptr {self.let(f'getelementptr [3 x i64], ptr %table, i64 %k, i64 {k}')}")
        self.lines += ["%j = add i64 %k, 1", f"%all = icmp eq i64 %j, {self.arrays}"]
        self.lines += ["br i1 %all, label %located, label %array", "located: %queue = load ptr, ptr %table"]
        room = self.let(f"add i64 {entry('i64', '%table', 3)}, {_ALIGNMENT - 1}")
        self.lines.append(f"%frames = inttoptr i64 {self.let(f'and i64 {room}, {-_ALIGNMENT}')} to ptr")

    def serve(self) -> None:
        """Every lane starts out vacant. Lanes left over at the end repeat the last draw, and nobody reads them."""
        self.lines.append(
            f"""br label %start
            start: br label %serve
            serve:
            %vacant = phi i64 [{2 ** (self.width * self.vectors) - 1}, %start], [%rest, %refilled], [%done, %stepped]
            %busy = phi i64 [0, %start], [%now.busy, %refilled], [%now.busy, %stepped]
            %next = phi i64 [0, %start], [%after, %refilled], [%after, %stepped]
            %lane = call i64 @llvm.cttz.i64(i64 %vacant, i1 true)
            %place.in.vector = urem i64 %lane, {self.width}
            %vector = udiv i64 %lane, {self.width}
            %frame = getelementptr [{self.frame_bytes} x i8], ptr %frames, i64 %vector
            %bit = shl i64 1, %lane
            %owner = getelementptr i64, ptr %draws, i64 %lane
            %owned = and i64 %busy, %bit
            %has.result = icmp ne i64 %owned, 0
            br i1 %has.result, label %unload, label %refill
            unload: %leaving = load i64, ptr %owner"""
        )
        self.move(self.program.outputs, _OWN + len(self.program.inputs), "%leaving", inward=False)
        self.lines.append(
            """br label %refill
            refill: %waiting = icmp slt i64 %next, %count
            %last = sub i64 %count, 1
            %place = select i1 %waiting, i64 %next, i64 %last
            %queued = getelementptr i64, ptr %queue, i64 %place
            %coming = load i64, ptr %queued
            store i64 %coming, ptr %owner"""
        )
        self.move(self.program.inputs, _OWN, "%coming", inward=True)
        self.lines.append(
            """%after = add i64 %next, 1
            %with = or i64 %busy, %bit
            %without = xor i64 %with, %bit
            %now.busy = select i1 %waiting, i64 %with, i64 %without
            %rest = xor i64 %vacant, %bit
            %more = icmp ne i64 %rest, 0
            br label %refilled
            refilled: br i1 %more, label %serve, label %served
            served:"""
        )

    def move(self, arrays: Signature, first_entry: int, draw: str, *, inward: bool) -> None:
        """Copies the arrays of one draw between the caller's memory and its lane."""
        for entry, (name, (shape, dtype)) in enumerate(arrays.items(), first_entry):
            base, row_stride, draw_stride = (
                self.let(f"load i64, ptr {self.let(f'getelementptr i64, ptr %table, i64 {3 * entry + k}')}")
                for k in range(3)
            )
            offset = self.let(f"add i64 {base}, {self.let(f'mul i64 {draw_stride}, {draw}')}")
            scalar = STORED[dtype]
            lane = self.let(f"getelementptr {scalar}, ptr {self.cell(self.plan.arrays[name])}, i64 %place.in.vector")
            for row in range(prod(shape)):
                outside, inside = self.let(f"inttoptr i64 {offset} to ptr"), self.address(lane, row)
                source, target = (outside, inside) if inward else (inside, outside)
                soon = self.let(f"getelementptr i8, ptr {outside}, i64 {_AHEAD}")
                self.lines.append(f"call void @llvm.prefetch.p0(ptr {soon}, i32 0, i32 2, i32 1)")
                if dtype == BOOL:
                    flag = self.let(f"icmp ne i8 {self.let(f'load i8, ptr {source}')}, 0")
                    kind, widen = (scalar, "sext") if inward else ("i8", "zext")
                    self.lines.append(f"store {kind} {self.let(f'{widen} i1 {flag} to {kind}')}, ptr {target}")
                else:
                    self.lines.append(f"store {scalar} {self.let(f'load {scalar}, ptr {source}')}, ptr {target}")
                offset = self.let(f"add i64 {offset}, {row_stride}")

    def step(self) -> None:
        """One pass of the program over the vectors that have a draw."""
        end = "%working"
        for k in range(self.vectors):
            frame = self.let(f"getelementptr i8, ptr %frames, i64 {k * self.frame_bytes}")
            entry = self.let(f"insertvalue {_ENTRY} {{ptr null, i64 {k * self.width}}}, ptr {frame}, 0")
            self.lines.append(f"store {_ENTRY} {entry}, ptr {end}")
            busy = self.let(f"icmp ne i64 0, {self.let(f'and i64 %now.busy, {2**self.width - 1 << k * self.width}')}")
            end = self.let(f"getelementptr {_ENTRY}, ptr {end}, i64 {self.let(f'zext i1 {busy} to i64')}")
        self.lines.append(
            f"""%end = getelementptr i8, ptr {end}, i64 0
            %any = icmp ne i64 %now.busy, 0
            br i1 %any, label %step, label %exit
            step:"""
        )
        for k, segment in enumerate(self.plan.segments):
            stopped = self.each_vector(f"segment{k}", segment, last=k == len(self.plan.segments) - 1)
        self.lines.append(
            f"""%done = and i64 {stopped}, %now.busy
            %some = icmp ne i64 %done, 0
            br label %stepped
            stepped: br i1 %some, label %serve, label %step
            exit:"""
        )

    def each_vector(self, label: str, segment: list[Statement], *, last: bool) -> str:
        """Returns the lanes that have stopped."""
        self.lines.append(
            f"""br label %{label}
            {label}: br label %{label}.body
            {label}.body:
            %{label}.at = phi ptr [%working, %{label}], [%{label}.after, %{label}.next]
            %{label}.before = phi i64 [0, %{label}], [%{label}.stopped, %{label}.next]
            %{label}.entry = load {_ENTRY}, ptr %{label}.at
            %{label}.lane = extractvalue {_ENTRY} %{label}.entry, 1"""
        )
        self.frame, self.names = self.let(f"extractvalue {_ENTRY} %{label}.entry, 0"), {}
        if self.x86:  # addresses from the first eight registers are a byte shorter, which is worth up to a quarter
            self.frame = self.let(f'call ptr asm "", "={{si}},0"(ptr {self.frame})')
        self.segment(segment)
        stopped = self.let(f"shl i64 {self.stopped() if last else 0}, %{label}.lane")
        self.lines.append(
            f"""%{label}.stopped = or i64 %{label}.before, {stopped}
            br label %{label}.next
            {label}.next: %{label}.after = getelementptr {_ENTRY}, ptr %{label}.at, i64 1
            %{label}.more = icmp ne ptr %{label}.after, %end
            br i1 %{label}.more, label %{label}.body, label %{label}.end
            {label}.end:"""
        )
        return f"%{label}.stopped"

    def segment(self, statements: list[Statement]) -> None:
        """The variables of a loop move to the stack for its duration, where LLVM finds them registers."""
        looped = dict.fromkeys(x for each in statements if isinstance(each, Loop) for x in operands(each))
        self.carried = [x for x in looped if isinstance(x, Buffer) and x.size == 1 and x in self.plan.cells]
        for x in self.carried:
            self.store(self.stack[x], 0, x.dtype, self.load(self.cell(x), 0, x.dtype))
        for statement in statements:
            self.block([statement])
            if isinstance(statement, Value) and statement in self.plan.kept:
                self.store(self.cell(statement), 0, statement.dtype, self.names[statement])
        for x in self.carried:
            self.store(self.cell(x), 0, x.dtype, self.load(self.stack[x], 0, x.dtype))

    def stopped(self) -> str:
        """Which lanes of this vector have."""
        if STATUS not in self.program.outputs:
            return "-1"
        status = self.plan.arrays[STATUS]
        code = self.load(self.cell(status), 0, status.dtype)
        stop = self.let(f"fcmp une {self.type(status.dtype)} {code}, zeroinitializer")
        return self.let(f"zext i{self.width} {self.lanes(stop)} to i64")
