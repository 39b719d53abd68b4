"""What `make run` runs, on fewer draws."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.xdist_group("tuberculosis-simd")
SCRIPT = Path(__file__).parents[2] / "experiments" / "tuberculosis.py"


def test_the_comparison_with_the_thesis(tmp_path):
    subprocess.run([sys.executable, SCRIPT, "-n", "2000", "--seed", "1", "--out", tmp_path], check=True)
    page = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert re.search(r"\| R0 < 1 \| E1 \| 61.43% \|.*\| agrees \|", page)
    assert re.search(r"\| R0 >= 1 \| E4 \| 22.55% \|.*\| \*\*differs\*\* \|", page)
    assert "Table 4.5 | 18 of 18" in page
    figures = re.findall(r"\((figures/.*?)\)", page)
    assert {tmp_path / name for name in figures} == set(tmp_path.glob("figures/*"))

    drivers = pd.read_csv(tmp_path / "runs" / "case1" / "drivers.csv").query("of == 'lambda1_E1' and drives")
    assert set(drivers["parameter"]) == {"alpha", "lam", "u", "mu"}
