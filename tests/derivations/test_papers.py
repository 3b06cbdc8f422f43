import shutil
from pathlib import Path

import pytest

from derivations import PAPERS
from derivations.__main__ import compile_pdf, write
from derivations.hindes_paths import NO_SCHOOL
from derivations.leng_networks import NO_COAUTHORS

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
NOT_TESTED = dict.fromkeys(PAPERS, 0) | {"leng": 6, "hindes": 9, "complexes": 1, "realistic": 1}
"""At the quick size. A check that lost its power to decide would add to these, and so must not pass unnoticed."""
QUICKEST = ("realistic",)
NEED_DATA = (NO_SCHOOL, NO_COAUTHORS)


@pytest.mark.parametrize(
    "name", [name if name in QUICKEST else pytest.param(name, marks=pytest.mark.slow) for name in PAPERS]
)
def test_claims_agree_but_for_the_known_slips(name, tmp_path, monkeypatch):
    paper = write(name, "quick", DATA, tmp_path)
    assert paper.claims
    assert [claim for claim in paper.claims if claim.surprising] == []
    untested = [claim for claim in paper.claims if claim.verdict == "not tested"]
    assert len([claim for claim in untested if claim.test not in NEED_DATA]) == NOT_TESTED[name], untested
    if shutil.which("pdflatex"):
        monkeypatch.delenv("LD_PRELOAD", raising=False)  # pdfTeX does not run under the address sanitizer
        assert [line for line in compile_pdf(tmp_path / f"{name}.tex") if line.startswith("!")] == []


def test_a_tex_that_dies_without_a_word_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "pdflatex").write_text("#!/bin/sh\nexit 3\n")
    (tmp_path / "pdflatex").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert compile_pdf(tmp_path / "paper.tex") == ["! pdflatex ended with status 3"]
