"""Study files: as people save them, as they get them wrong, and as they are written back."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from explorer.errors import InputError
from explorer.study import limits, load_study

HERD_FILE = Path(__file__).parent / "data" / "herd.toml"
HERD = HERD_FILE.read_text()


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "herd.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(path)

    return load


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "at", "remedy"),
    [
        ("infect - mu*I", "infect - muu*I", "muu", 'did you mean "mu"?'),
        ("beta*sqrt", "betta*sqrt", "betta", 'did you mean "beta"?'),
        ("r = 1.0", 'r = "2*r"', "2*r", "circular: r -> r"),
        ("loguniform(1, 100)", "loguniform(100, 1)", "loguniform", "low <= high"),
        ("0.5*beta, 3*beta", "3*beta, 0.5*beta", "3*beta", "low <= high"),
        ("uniform(1, 10))", "uniform(10, 1))", "mixture", "low <= high"),
        ("uniform(1, 10))", "uniform(1, 10), weights=[1, -1])", "mixture", "negative"),
        ("loguniform(1, 100)", "loguniform(1)", "loguniform", "loguniform(low, high)"),
        ("loguniform(1, 100)", "uniform(0, 1)*uniform(0, 1)", 'K = "', "parameter of its own"),
        ('I = "infect - mu*I"\n', "", 'I = "population"', "has no equation"),
        ("I = 0.01\n", "", 'I = "population"', "has no initial value"),
        ("I = 0.01", "I = -0.01", "-0.01", "negative"),
        ("r = 1.0", 'r = "2*N"', "2*N", "[definitions]"),
        ("r = 1.0", "r = 1.0\nperiod = 2", "period", "result column"),
        ("r = 1.0", "r = 1.0\nN = 2", "N = 2", "[states]"),
        ("prevalence =", "R0 =", "R0 =", "result column"),
        ("r = 1.0", "r = 1,5", "1,5", "point"),
        ("r = 1.0", "r = .5", "= .5", "0.5"),
        ("r = 1.0", "r = nan", "nan", "finite"),
        ("r = 1.0", "r = [1, 2]", "[1, 2]", "uniform(low, high)"),
        ("r = 1.0", "r = uniform(1, 2)", "uniform(1, 2)", 'r = "uniform(1, 2)"'),
        ("r = 1.0", "r = 1.0\nr = 2.0", "r = 2.0", "twice"),
        ("[parameters]", "[parametres]", "parametres", 'did you mean "parameters"?'),
        ('N = "population"', 'N = "populaton"', "populaton", 'did you mean "population"?'),
        ('healthy = ["N"]', 'healthy = ["n"]', "healthy", 'did you mean "N"?'),
        ("healthy =", "failed =", "failed", "outcome"),
        ("[states]", "n = 0\n[states]", "n = 0", "1 or more"),
        ('"sick-herd"', '"../up"', "../up", "without slashes"),
        ("[outputs]", "[settings]\nrtoll = 1e-8\n[outputs]", "rtoll", 'did you mean "rtol"?'),
        ("[outputs]", "[settings]\nrtol = -1\n[outputs]", "rtol", "above 0"),
        ("[states]", 'extends = "herd.toml"\n[states]', "extends", "itself"),
    ],
)
def test_a_mistake_is_given_its_line_and_remedy(load, old, new, at, remedy):
    text = HERD.replace(old, new, 1)
    with pytest.raises(InputError) as error:
        load(text)
    assert f"herd.toml:{line_of(text, at)}: " in str(error.value)
    assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("encoding", "words", "name"),
    [
        *((form, "Épidémie à Zürich", "β") for form in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Épidémie à Zürich", "µ"),
        ("cp1253", "Επιδημία", "β"),
        ("cp1253", "a herd", "β"),
        ("cp1251", "Эпидемия в стаде", "b"),
        ("mac_roman", "Épidémie à São Paulo", "b"),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(load, encoding, words, name, newline):
    text = f'description = "{words}"\n' + HERD.replace("beta", name)
    assert load(text.replace("\n", newline).encode(encoding)).to_toml() == load(text).to_toml()


def test_damaged_unicode_is_not_taken_for_a_code_page(load):
    with pytest.raises(InputError, match=r"herd\.toml:2: .*damaged"):
        load("# β γ\n".encode() + b"# \xe9\n" + HERD.encode())


def test_keys_and_quotes_as_people_type_them(load):
    text = HERD.replace('N = "r*N*(1 - N/K) - infect"', 'dN/dt = """r*N*(1 - N/K)\n  - infect"""')
    text = text.replace('I = "infect - mu*I"', "I' = “infect − mu·I”")
    study = load(text)
    assert study.model.fingerprint == load(HERD).model.fingerprint
    assert load(study.to_toml()).equations == study.equations


def test_a_study_written_back_is_the_same(load):
    study = load('description = "a \\"b\\" \\\\ \\u001b\\u007f\\r\\n c"\nn = 1e3\n' + HERD + "[settings]\nrtol = 1e-9")
    again = load(study.with_values({"K": np.float64(3), "initial_I": "uniform(0, 1)"}).to_toml())
    assert (again.description, again.n, again.settings.rtol) == ('a "b" \\ \x1b\x7f\r\n c', 1000, 1e-9)
    assert (again.parameters["K"], again.initial["I"]) == (3, "uniform(0, 1)")
    assert again.label_rules == study.label_rules
    assert pickle.loads(pickle.dumps(again)).to_toml() == again.to_toml()


def test_the_fingerprint_follows_equations_and_not_values(load):
    fingerprint = load(HERD).model.fingerprint
    assert load(HERD.replace("r = 1.0", "r = 2.0")).model.fingerprint == fingerprint
    assert load(HERD.replace("sqrt(N)", "N")).model.fingerprint != fingerprint
    assert load(HERD.replace('I = "infect"', 'I = "infect/2"')).model.fingerprint != fingerprint
    assert load(HERD.replace("r = 1.0\n", "").replace("mu = ", "r = 1.0\nmu = ")).model.fingerprint != fingerprint


def test_extends_merges_tables_and_blames_the_right_file(load, tmp_path):
    (tmp_path / "base.toml").write_text(HERD)
    study = load('extends = "base.toml"\n[parameters]\nK = 7')
    assert (study.name, study.parameter_names, study.parameters["K"]) == ("herd", ("r", "K", "beta", "mu"), 7)
    with pytest.raises(InputError, match=rf"base\.toml:{line_of(HERD, '0.2*K')}: initial value of N"):
        load('extends = "base.toml"\n[parameters]\nK = -7')


def test_set_names_itself_in_errors():
    study = load_study(HERD_FILE)
    with pytest.raises(InputError, match=r'--set N: .*did you mean "initial_N"'):
        study.with_values({"N": 1})
    with pytest.raises(InputError, match="--set K: parameter K has uniform"):
        study.with_values({"K": "uniform(2, 1)"})


def test_labels_outputs_and_floors_are_evaluated_on_columns(load):
    study = load(HERD.replace("N = 1e-10", 'N = "K/100"') + 'twice = "2*force"\nforce = "infect/I"')
    columns = {"N": np.array([4.0, 1.0]), "I": np.array([2.0, 2.0]), "beta": np.array([3.0, 3.0])}
    assert study.label_rules[1].where.evaluate(columns).tolist() == [False, True]
    assert list(study.output_rules).index("force") < list(study.output_rules).index("twice")
    means = {"mean_N": columns["N"], "mean_I": columns["I"], "beta": columns["beta"]}
    assert study.output_rules["force"].evaluate(means).tolist() == [6, 3]
    assert study.floors({"K": np.array([1.0, 50.0]), "initial_I": np.ones(2)}).tolist() == [[0.01, 0.5]]


@pytest.mark.parametrize(
    ("old", "new", "limit"),
    [
        ("[states]", "#" * limits.FILE_BYTES + "\n[states]", "1,000,000 bytes"),
        ("[states]", "[states]\n" + "".join(f'x{i} = "real"\n' for i in range(300)), "limit is 200"),
        (
            "[definitions]",
            "[definitions]\nd0 = 1\n" + "".join(f'd{i + 1} = "d{i}*d{i}"\n' for i in range(60)),
            "1,000,000 terms",
        ),
        ("r = 1.0", "r = " + "[" * 5000, "nested"),
        ("loguniform(1, 100)", "mixture(1, " * 40 + "2" + ")" * 40, "4 deep"),
        ("r = 1.0", "r." * 100_000 + "r = 1", "nested"),
        ("mu*I", "I+" * 60_000 + "I", "100,000 characters"),
    ],
    ids=["file", "states", "definitions", "brackets", "mixtures", "keys", "length"],
)
def test_limits(load, old, new, limit):
    with pytest.raises(InputError, match=limit):
        load(HERD.replace(old, new))


def test_a_missing_study_suggests_a_built_in_one():
    with pytest.raises(InputError, match='did you mean "tuberculosis-case1"'):
        load_study("tuberculosis_case1")


def test_reading_and_drawing_import_nothing_heavy():
    script = f"""
import sys
from explorer.draws import draw
from explorer.study import load_study
study = load_study({str(HERD_FILE)!r})
study.model, study.to_toml(), draw(study, 0, 5, seed=0)
print(*sorted({{"jax", "scipy", "pandas", "matplotlib"}} & set(sys.modules)), end="")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == ""
