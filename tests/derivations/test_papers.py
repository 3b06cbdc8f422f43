import shutil
from pathlib import Path

import pytest

from derivations import PAPERS
from derivations.__main__ import compile_pdf, write

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.mark.parametrize("name", PAPERS)
def test_claims_agree_but_for_the_known_slips(name, tmp_path, monkeypatch):
    paper = write(name, "quick", DATA, tmp_path)
    assert paper.claims
    assert [claim for claim in paper.claims if claim.surprising] == []
    if shutil.which("pdflatex"):
        monkeypatch.delenv("LD_PRELOAD", raising=False)  # pdfTeX does not run under the address sanitizer
        assert [line for line in compile_pdf(tmp_path / f"{name}.tex") if line.startswith("!")] == []


def test_a_tex_that_dies_without_a_word_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "pdflatex").write_text("#!/bin/sh\nexit 3\n")
    (tmp_path / "pdflatex").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert compile_pdf(tmp_path / "paper.tex") == ["! pdflatex ended with status 3"]
