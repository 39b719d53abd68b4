"""Any text gives a study or our own error."""

import random
from pathlib import Path

import pytest

from explorer.draws import draw
from explorer.errors import InputError
from explorer.study import Study, load_study
from explorer.study.slips import likely_slips
from explorer.study.summary import summarise

HERD = (Path(__file__).parent / "data" / "herd.toml").read_text()
ATOMS = ["x", "a", "t", "0", "1", "-1", "2.5", "1e308", "1e-320", "pi", "inf", "initial_x", "final_x"]
FORMS = """{}+{} {}-{} {}*{} {}/{} {}^{} {}<{} ({})and({}) not({}) -{} √{} ({})² [{}] log({})
    min({},{}) where({},{},{}) uniform({},{}) loguniform({},{}) normal({},{}) lognormal({},{}) beta({},{})
    gamma({},{}) triangular({},{},{}) truncnormal({},{},{},{}) choice({},{}) mixture({},{},weights=[{},{}])
    mod({},{}) floor({}) pow({},{}) neg({}) list({},{})""".split()  # noqa: SIM905
DEBRIS = [
    *"()[]{},=\"'#.\\\n\t\0²⁻√−β½٣①\u2028\ufeff",
    *('"""', "'''", "[[", "]]", "true", "1979-05-27", "{ a = 1 }", "[]", "1" * 400, "nan", "weights=", "not"),
    *("\n[settings]\n", "\n[labels.x]\n", "\n[[states]]\n", "\nextends = ", '"<python>"', "\nequations = "),
]


def expression(rng, depth=3):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(ATOMS)
    return rng.choice(FORMS).format(*(expression(rng, depth - 1) for _ in range(4)))


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 5])
        if rng.random() < 0.4 and "= " in text[start:]:
            start = text.index("= ", start) + 2
            stop = (text + "\n").index("\n", start)
        text = text[:start] + rng.choice([*DEBRIS, "", f'"{expression(rng)}"']) + text[stop:]
    return text


def survives(make, path):
    """Whether there was a study; if so, everything that takes one works on it."""
    try:
        study = make()
    except InputError:
        return False
    summarise(study), likely_slips(study), draw(study, 0, 3, seed=0)
    path.write_text(study.to_toml(), encoding="utf-8")
    assert load_study(path).rules == study.rules
    return True


@pytest.mark.filterwarnings("error")
def test_any_expression(tmp_path, seed=0, count=1500):
    rng, outcomes = random.Random(seed), set()
    for _ in range(count):
        text = expression(rng) if rng.random() < 0.7 else mutated(rng, expression(rng))
        tables = {"states": {"x": "population"}, "equations": {"x": "-a*x"}, "initial": {"x": 1}}
        tables["parameters"] = {"a": "uniform(0, 1)"}
        table = rng.choice(["equations", "initial", "infection", "collapse", "parameters", "outputs"])
        tables.setdefault(table, {})["b" if table in ("parameters", "outputs") else "x"] = text
        outcomes.add(survives(lambda tables=tables: Study(**tables), tmp_path / "again.toml"))
    assert outcomes == {True, False}


@pytest.mark.filterwarnings("error")
def test_any_file(tmp_path, seed=0, count=1000):
    rng, outcomes, path = random.Random(seed), set(), tmp_path / "fuzz.toml"
    for _ in range(count):
        data = mutated(rng, HERD).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1253"]), "replace")
        cut = rng.randrange(len(data))
        path.write_bytes(data[:cut] + rng.randbytes(rng.choice([0] * 9 + [2])) + data[cut:])
        outcomes.add(survives(lambda: load_study(path), tmp_path / "again.toml"))
    assert outcomes == {True, False}
