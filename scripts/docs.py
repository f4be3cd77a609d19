"""Set up .venv if needed, then build the manual as a site. A broken link fails the build."""

from install import ROOT, install, program, require

SITE = ROOT / "site"

install("docs")
options = ["--quiet", "--fresh-env", "--fail-on-warning", "--conf-dir", "docs"]
require(program("sphinx-build"), *options, ".", SITE)
print(f"Open {SITE / 'docs' / 'index.html'}")
