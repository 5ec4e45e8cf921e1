"""`table.tex`, as LaTeX sets it."""

import shutil
import subprocess
from pathlib import Path

import pytest

from rl_routing.reporting.markup import TextTable
from rl_routing.reporting.tables.latex import latex_table

DOCUMENT = r"""\documentclass{article}\usepackage{booktabs,graphicx}
\begin{document}\input{table}\end{document}"""


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_a_long_and_wide_table_compiles_and_fits_the_page():
    names = [r"[a] $x_1$ & 50% \input{b} #~^ é", "*cμ", "long " * 20]
    rows = [[f"net_{n // 9}", names[n % 3], *["≤ 32.35 ± 0.07"] * 8] for n in range(45)]
    table = TextTable(["Network", "Policy", *["System time"] * 8], rows, [False] * 2 + [True] * 8)
    Path("table.tex").write_text(latex_table(table, names), encoding="utf-8")
    Path("paper.tex").write_text(DOCUMENT)
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    compiled = subprocess.run(command, capture_output=True, errors="replace", check=False)
    assert compiled.returncode == 0, compiled.stdout
    assert "Overfull" not in compiled.stdout
