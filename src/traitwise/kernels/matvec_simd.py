"""Vector code for products between packed hard calls and one vector.

A chunk is 16 words of 32 bits: 256 samples of one variant. Shifting every word by ``2 * s``
exposes the calls of samples ``16 * lane + s``, and each call picks one of its variant's four
values. That choice centres the variant and fills in missing calls at no extra cost. Vectors over
samples are therefore stored in the order (chunk, s, lane).

Picking is one permutation with AVX-512 or AVX2, and three generic selections elsewhere.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
CALLS_PER_WORD = 16
CHUNK = LANES * CALLS_PER_WORD
GROUP = 4  # variants per pass over the vector: enough independent sums to hide the latency

_INT = ir.IntType(32)
# By preference: the CPU feature, the float's bits, the lanes it permutes, and LLVM's name for it.
_PERMUTATIONS = (
    ("+avx512f", 32, 16, "llvm.x86.avx512.permvar.sf.512"),
    ("+avx512f", 64, 8, "llvm.x86.avx512.permvar.df.512"),
    ("+avx2", 32, 8, "llvm.x86.avx2.permps"),
)


def _integers(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT, len(values)), values)


class _Emitter:
    """Writes the vector operations for one floating-point type."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        words, tables, vector = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in range(3)
        )
        self.vector = vector.data
        self.real = vector.data.type.pointee
        self.reals = ir.VectorType(self.real, LANES)
        self.bits = 32 if isinstance(self.real, ir.FloatType) else 64
        features = context.codegen().magic_tuple()[2].split(",")
        usable = [way[2:] for way in _PERMUTATIONS if way[0] in features and way[1] == self.bits]
        self.permute_width, self.permutation = usable[0] if usable else (0, "")
        words_per_row = builder.extract_value(words.shape, 1)
        self.chunks = builder.udiv(words_per_row, words_per_row.type(LANES))
        rows = [builder.add(arguments[3], arguments[3].type(i)) for i in range(GROUP)]
        self.rows = [builder.gep(words.data, [builder.mul(row, words_per_row)]) for row in rows]
        four = ir.VectorType(self.real, 4)
        self.tables = [builder.load(self.at(tables.data, row, 4, four), align=4) for row in rows]

    def at(self, base: Any, index: Any, stride: int, kind: Any) -> Any:
        offset = self.builder.mul(index, index.type(stride))
        return self.builder.bitcast(self.builder.gep(base, [offset]), kind.as_pointer())

    def words(self, chunk: Any) -> list[Any]:
        kind = ir.VectorType(_INT, LANES)
        return [self.builder.load(self.at(row, chunk, LANES, kind), align=4) for row in self.rows]

    def samples(self, chunk: Any, shift: int) -> Any:
        """Pointer to the vector's entries for one shift of one chunk."""
        start = self.builder.gep(self.vector, [chunk.type(shift * LANES)])
        return self.at(start, chunk, CHUNK, self.reals)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, _integers(order))

    def decode(self, table: Any, words: Any, shift: int) -> Any:
        """The table's entry for call number ``shift`` of each word."""
        if self.permute_width == 16:
            # A 16-entry table reads four bits, so one shift serves two calls.
            order = [(i >> 2 * (shift % 2)) % 4 for i in range(16)]
            codes = self.builder.lshr(words, _integers([4 * (shift // 2)] * LANES))
            return self._permute(self.shuffle(table, order), codes)
        if self.permute_width == 8:
            repeated = self.shuffle(table, [0, 1, 2, 3] * 2)
            kind = ir.VectorType(ir.IntType(self.bits), 8)
            halves = (self.shuffle(words, list(range(start, start + 8))) for start in (0, 8))
            codes = (
                self.builder.lshr(self.builder.zext(half, kind), kind([2 * shift] * 8))
                for half in halves
            )
            left, right = (self._permute(repeated, half) for half in codes)
            return self.builder.shuffle_vector(left, right, _integers(list(range(LANES))))
        return self._selected(table, words, shift)

    def _permute(self, table: Any, codes: Any) -> Any:
        kind = ir.FunctionType(table.type, [table.type, codes.type])
        function = cgutils.get_or_insert_function(self.builder.module, kind, self.permutation)
        return self.builder.call(function, [table, codes])

    def _selected(self, table: Any, words: Any, shift: int) -> Any:
        builder = self.builder
        low, high = (
            builder.icmp_signed(
                "<", builder.shl(words, _integers([31 - bit] * LANES)), _integers([0] * LANES)
            )
            for bit in (2 * shift, 2 * shift + 1)
        )
        value = [self.shuffle(table, [code] * LANES) for code in range(4)]
        return builder.select(
            high, builder.select(low, value[3], value[2]), builder.select(low, value[1], value[0])
        )


@intrinsic
def group_dots(_typing: Any, words: Any, tables: Any, vector: Any, first_row: Any) -> Any:
    """Dot products of ``vector`` with the GROUP variants from ``first_row`` on, as a tuple.

    ``words`` is uint32[variants, chunks * LANES] and ``tables`` is float[variants, 4].
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder, signature, arguments)
        sums = [cgutils.alloca_once_value(builder, emit.reals(None)) for _ in range(GROUP)]
        with cgutils.for_range(builder, emit.chunks) as loop:
            chunk_words = emit.words(loop.index)
            for shift in range(CALLS_PER_WORD):
                entries = builder.load(emit.samples(loop.index, shift), align=4)
                for total, table, row in zip(sums, emit.tables, chunk_words, strict=True):
                    term = builder.fmul(emit.decode(table, row, shift), entries, flags=["contract"])
                    builder.store(
                        builder.fadd(builder.load(total), term, flags=["contract"]), total
                    )
        dots = []
        for total in map(builder.load, sums):
            for step in (8, 4, 2, 1):
                total = builder.fadd(total, emit.shuffle(total, [i ^ step for i in range(LANES)]))
            dots.append(builder.extract_element(total, _INT(0)))
        return context.make_tuple(builder, signature.return_type, dots)

    return types.UniTuple(vector.dtype, GROUP)(words, tables, vector, types.intp), generate


@intrinsic
def group_add(
    _typing: Any, words: Any, tables: Any, vector: Any, first_row: Any, factors: Any
) -> Any:
    """Add ``factors[i]`` times variant ``first_row + i`` to ``vector``, for GROUP variants."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder, signature, arguments)
        factors = cgutils.unpack_tuple(builder, arguments[4])
        scaled = []
        for table, factor in zip(emit.tables, factors, strict=True):
            first = builder.insert_element(table, factor, _INT(0))
            scaled.append(builder.fmul(table, emit.shuffle(first, [0] * 4)))
        with cgutils.for_range(builder, emit.chunks) as loop:
            chunk_words = emit.words(loop.index)
            for shift in range(CALLS_PER_WORD):
                pointer = emit.samples(loop.index, shift)
                total = builder.load(pointer, align=4)
                for table, row in zip(scaled, chunk_words, strict=True):
                    total = builder.fadd(total, emit.decode(table, row, shift))
                builder.store(total, pointer, align=4)
        return context.get_dummy_value()

    scalars = types.UniTuple(vector.dtype, GROUP)
    return types.void(words, tables, vector, types.intp, scalars), generate
