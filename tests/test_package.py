"""The layers, the public surface, and the code in the manual and the examples."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cvxsubgrad

ROOT = Path(__file__).parent.parent
PACKAGE = Path(cvxsubgrad.__file__).parent
UPPER = {
    "__init__", "__main__", "api", "cli", "comparison", "demo", "lagrangian", "model_file",
    "reference", "report", "solving", "translate",
}  # fmt: skip


def imported_by(path):
    """The top-level names that a module imports: outside packages, or our own layers."""
    inside = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = inside[: len(inside) + 1 - node.level] if node.level else ()
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from ((*base, *name.split("."))[0] for name in names)


def test_the_lower_layers_know_nothing_of_cvxpy_or_matplotlib():
    lower = [
        p for p in PACKAGE.rglob("*.py") if Path(p.relative_to(PACKAGE).parts[0]).stem not in UPPER
    ]
    assert len(lower) > 50
    for path in lower:
        assert not set(imported_by(path)) & {"cvxpy", "matplotlib", "cvxsubgrad", *UPPER}, path


def test_importing_loads_neither_matplotlib_nor_dask():
    code = "import cvxsubgrad, sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "cvxpy" in loaded and not {"matplotlib", "dask", "distributed"} & set(loaded)


def test_every_public_name_is_in_the_reference():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    names = cvxsubgrad.__all__ + cvxsubgrad.methods.__all__ + cvxsubgrad.steps.__all__
    assert [name for name in names if not re.search(rf"\b{name}\b", page)] == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_the_manual_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for target in re.findall(
        r"\]\(([^)#]+)[^)]*\)", re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    ):
        assert (page.parent / target).exists(), target


EXAMPLES = {
    "real_data.py": (["--out", "."], "f* = "),
    "set_covering.py": ([], "within 5% of the optimum: True"),
    "deblurring.py": (["--side", "64"], "optimal"),
    "sharded_regression.py": (["--rows", "2000"], "optimal"),
    "figures/draw.py": (["--out", ".", "--quick"], "freund-0-1.png"),
    "benchmarks/speed.py": (
        ["svm", "--scale", "0.03", "--repeats", "1", "--peers", "CLARABEL"],
        "| svm |",
    ),
    "benchmarks/scaling.py": (["--quick"], "lasso path"),
    "benchmarks/dask_cost.py": (["--rows", "2000"], "| 2,000 |"),
}


def test_every_example_is_run():
    scripts = [
        p for p in (ROOT / "examples").rglob("*.py") if "__main__" in p.read_text(encoding="utf-8")
    ]
    assert {path.relative_to(ROOT / "examples").as_posix() for path in scripts} == set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    flags, expected = EXAMPLES[name]
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / name, *flags],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout and "nan" not in done.stdout
