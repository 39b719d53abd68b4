import errno
import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xxhash

from explorer.results import tally
from explorer.results.parts import MAX_DRAWS, Part, encode, verified_note


def table(n):
    dice = np.random.default_rng(0)
    return pa.table(
        {
            "draw": np.arange(n),
            "x": pa.array(dice.normal(size=n), mask=dice.random(n) < 0.3),
            "fixed": np.full(n, 0.1),
            "outcome": pa.array(dice.choice(["cycle", "chaos"], n), pa.string()).dictionary_encode(),
            "label": pa.array(dice.choice(["N", "N+I", "α"], n), pa.string()).dictionary_encode(),
        }
    )


def encoded(rows, note):
    sink = pa.BufferOutputStream()
    encode(rows, note, sink)
    return sink.getvalue()


@pytest.mark.parametrize("n", [0, 1, 200_000])
def test_a_part_reads_back_value_for_value(n):
    content = encoded(table(n), {"note": "kept"})
    assert pq.read_table(pa.BufferReader(content)).to_pydict() == table(n).to_pydict()
    assert verified_note(content) == {"note": "kept"}


def test_a_column_that_swells_in_parquet_is_written_all_the_same():
    codes = np.zeros(100_000, np.int8)
    nested = pa.StructArray.from_arrays([pa.DictionaryArray.from_arrays(codes, ["long text " * 9])], ["a"])
    content = encoded(pa.table({"draw": codes, "nested": nested}), {})
    assert verified_note(content) == {}
    assert pq.read_table(pa.BufferReader(content))["nested"][-1].as_py() == {"a": "long text " * 9}


def test_the_checksum_is_the_hash_of_every_other_byte():
    content = encoded(table(600_000), {}).to_pybytes()
    before, _, after = content.rpartition(b"xxh3:")
    assert after[:16].decode() == xxhash.xxh3_64_hexdigest(before + b"xxh3:" + after[16:])


@pytest.mark.parametrize("room", [0, 0.5, 0.9999])
def test_a_disk_that_fills_up_in_the_midst_of_a_part_says_so(room):
    rows = table(600_000)

    class Disk(io.BytesIO):
        size = room * encoded(rows, {}).size

        def write(self, data):
            if self.tell() + len(data) > self.size:
                raise OSError(errno.ENOSPC, "full")
            return super().write(data)

    with pytest.raises(OSError, match="full") as caught:
        encode(rows, {}, pa.PythonFile(Disk(), "w"))
    assert caught.value.errno == errno.ENOSPC


def test_a_change_to_any_byte_is_noticed():
    content = encoded(table(5), {}).to_pybytes()
    for at in range(len(content)):
        changed = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        assert verified_note(pa.py_buffer(changed)) is None
        assert verified_note(pa.py_buffer(content[:at])) is None


def test_floats_have_no_dictionary_and_fixed_ones_take_little_room():
    group = pq.read_metadata(pa.BufferReader(encoded(table(40_000), {}))).row_group(0)
    assert not group.column(1).has_dictionary_page
    assert group.column(2).total_compressed_size < 40_000


def test_names_sort_in_the_order_of_the_draws():
    parts = [Part(0, 9), Part(9, 10), Part(10, 10**9), Part(10**9, MAX_DRAWS)]
    names = [part.file().removeprefix("draws/") for part in parts]
    assert names == sorted(names)
    assert [Part.named(name) for name in names] == parts
    assert Part.named("part-0.parquet") is None


def test_the_tally_is_that_of_pandas():
    rows = pa.concat_tables([table(500).slice(17), table(9)])
    assert tally.count(rows) == rows.to_pandas().value_counts(["outcome", "label"]).to_dict()
