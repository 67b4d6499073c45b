"""The manual lists every cited paper and every kind of finding, and no other."""

import calendar
import re
from pathlib import Path

from statsmodels_sysdiag._faults import FAULTS

ROOT = Path(__file__).parents[1]
REFERENCES = ROOT / "docs" / "references.rst"
# The last author and the year, as in "Rahbek and Taylor (2014)" or "(Hosking's 1980".
CITATION = re.compile(r"([A-Z][\w']*[a-z])(?<!'s)(?:'s?)?[\s#]+\(?((?:19|20)\d\d)[),;]")


def citations(path):
    return set(CITATION.findall(path.read_text(encoding="utf-8").replace("Lutkepohl", "Lütkepohl")))


def test_references_match_the_citations():
    pages = {ROOT / "README.rst", *ROOT.glob("docs/*.rst")} - {REFERENCES}
    cited = set().union(*map(citations, [*pages, *ROOT.glob("statsmodels_sysdiag/**/*.py")]))
    cited = {(name, year) for name, year in cited if name not in calendar.month_name}
    assert len(cited) > 30
    assert cited == citations(REFERENCES)


def test_every_kind_of_finding_is_explained():
    page = (ROOT / "docs" / "findings.rst").read_text(encoding="utf-8")
    kinds = {fault.kind for fault in FAULTS}
    assert set(re.findall(r'(?m)^"(.+)"$', page)) == kinds
