"""Tables of draws, as spreadsheets and people save them."""

import random

import openpyxl
import pandas as pd
import pytest

from explorer.draws import read_draws
from explorer.errors import InputError
from explorer.study import Study

STUDY = Study(
    states={"R": "population"},
    equations={"R": "r*R*(1 - R/K) - beta*R"},
    parameters={"r": 1, "K": 1, "beta": 1},
    initial={"R": 1},
)
CLEAN = "K,beta,site\n1250.5,0.25,Zürich\n3,1.125,São Paulo\n"
FRAME = pd.DataFrame({"K": [1250.5, 3], "beta": [0.25, 1.125], "site": ["Zürich", "São Paulo"]})


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_draws(tmp_path / "d.csv", STUDY)

    return read


def contents(table):
    return {name: column.tolist() for name, column in (table.given(0, 9) | table.carried(0, 9)).items()}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nK;beta;site\n1.250,5;25%;Zürich\n3;1,125;São Paulo",
        'K,beta,site\n"1250,5","0,25",Zürich\n3,"1,125",São Paulo',
        'K,beta,site\n"1,250.5",2.5E-1,Zürich\n3,1.125,São Paulo',
        "K and beta,,\n\n K , BETA ,site,\n1250.5, 0.25,Zürich,\n,,,\n\n3,1.125 ,São Paulo,\n# end\n",
        'K  beta  site\n1250.5  0.25  Zürich\n3  1.125  "São Paulo"',
        FRAME.to_csv(),
    ],
)
def test_text_tables(read, content):
    assert contents(read(content)) == FRAME.to_dict("list")
    assert read(content).digest == read(CLEAN).digest


def test_other_formats(tmp_path):
    FRAME.to_parquet(tmp_path / "d.parquet")
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("draws")
    for row in (["A title"], [], ["K ", "beta", "site"], [1250.5, "0.25", "Zürich"], [], [3, 1.125, "São Paulo"]):
        sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    for source in (tmp_path / "d.parquet", tmp_path / "d.xlsx", FRAME, FRAME.set_index("K"), FRAME.astype(str)):
        assert contents(read_draws(source, STUDY)) == FRAME.to_dict("list")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nK,beta\n1,2\n\n3,\n", 'row 6, column "beta" is empty'),
        ("K,beta\n1,n/a\n", 'row 2, column "beta" holds "n/a"'),
        ("K,beta\n1,inf\n", 'row 2, column "beta"'),
        ("K\tbeta\n1,250\t2\n", "may be 1250 or 1.25"),
        ("K;beta\n1.250;0,5\n", "may be 1.25 or 1250"),
        ("K,beta\n1,5,0,5\n", "row 2 has 4 cells under 2 headers"),
        ('K,site\n1,"open\n2,b\n', "quote"),
        ("K,K\n1,2\n", "two columns"),
        ("K,R\n1,2\n", 'head it "r" or "initial_R"'),
        ("betta,x\n1,2\n", 'rename "betta" to "beta"'),
        ("K,beta\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04broken", "workbook"),
        (b"PAR1broken", "Parquet"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_gap_in_a_dataframe_is_named():
    with pytest.raises(InputError, match='row 2, column "beta" is empty'):
        read_draws(FRAME.assign(beta=[1, None]), STUDY)


@pytest.mark.parametrize(
    ("header", "meant"),
    [("betta", "beta"), ("β", "beta"), ("beta (1/day)", "beta"), ("R", "initial_R"), ("R_0", "initial_R")],
)
def test_a_near_miss_is_pointed_out(read, caplog, header, meant):
    assert contents(read(f"r,{header}\n1,2\n")) == {"r": [1], header: [2]}
    assert f'did you mean "{meant}"' in caplog.text


def test_other_columns_keep_their_values_and_avoid_result_names(read, caplog):
    table = read("K,code,expected_R,label\n1,007,0.5,a\n2,010,,b\n")
    assert contents(table) == {
        "K": [1, 2],
        "code": ["007", "010"],
        "expected_R": [0.5, None],
        "given_label": ["a", "b"],
    }
    assert "did you mean" not in caplog.text


def test_any_text_gives_a_table_or_our_own_error(read, seed=0, count=500):
    rng, outcomes = random.Random(seed), set()
    for _ in range(count):
        cut = rng.randrange(len(CLEAN))
        debris = "".join(rng.choices([*',;\t"\n #.%-e0\\', "K", "1e999", "\r"], k=rng.randint(1, 4)))
        try:
            outcomes.add(len(read(CLEAN[:cut] + debris + CLEAN[cut + rng.randrange(4) :])) > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
