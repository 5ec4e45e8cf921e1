"""`table.tex` and `leaderboard.tex`, as LaTeX sets them."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from rl_routing.reporting.markup import TextTable
from rl_routing.reporting.tables.latex import latex_leaderboard, latex_table
from rl_routing.reporting.tables.leaderboard import score_board
from rl_routing.reporting.tables.records import group_records
from tests.reporting.made_up import groups_of, run

DOCUMENT = r"""\documentclass{article}\usepackage{booktabs,graphicx}
\begin{document}\input{table}\end{document}"""


needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("CI"), reason="needs pdfLaTeX"
)


@needs_latex
def test_a_long_and_wide_table_compiles_and_fits_the_page():
    names = [r"[a] $x_1$ & 50% \input{b} #~^ é", "*cμ", "long " * 20]
    rows = [[f"net_{n // 9}", names[n % 3], *["≤ 32.35 ± 0.07"] * 8] for n in range(45)]
    table = TextTable(["Network", "Policy", *["System time"] * 8], rows, [False] * 2 + [True] * 8)
    assert_compiles(latex_table(table, names))


def board_of(*runs):
    return latex_leaderboard(score_board(group_records(groups_of(*runs))))


def test_the_leaderboard_has_papers_names_and_the_best_sound_score_in_bold():
    text = board_of(
        *(run("max_weight", 30), run("td_pi", 28), run("ssp", 9, stability="undetermined")),
        *(run("max_weight", 2, on="parallel"), run("td_pi", None, on="parallel")),
    )
    assert r"MaxWeight & 30.00 $\pm$ 0.30 & \textbf{2.000 $\pm$ 0.020} \\" in text
    assert r"TD PI & \textbf{28.00 $\pm$ 0.28} & 1/1 diverged \\" in text
    assert r"SSP & 9.000 $\pm$ 0.090? & -- \\" in text


@needs_latex
def test_a_leaderboard_of_many_policies_and_networks_compiles():
    networks = ("bridge", "bridge_90", "parallel", "six_class", "grid", "call_centre", "lu_kumar")
    runs = [
        run("ssp", 10 + n, on=name, label=rf"[{n}] $a_b$ & 5% \input{{x}}", warnings=["Mind."])
        for name in networks
        for n in range(30)
    ]
    assert_compiles(board_of(*runs))


def assert_compiles(text):
    Path("table.tex").write_text(text, encoding="utf-8")
    Path("paper.tex").write_text(DOCUMENT)
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    compiled = subprocess.run(command, capture_output=True, errors="replace", check=False)
    assert compiled.returncode == 0, compiled.stdout
    assert "Overfull" not in compiled.stdout
