"""Imports point one way, and the public names are few."""

import ast
import importlib.util
from pathlib import Path

import esbench

ROOT = Path(esbench.__file__).parent
CORE = {"kernels", "model"}
ALLOWED = {
    "kernels": set(),
    "model": CORE,
    "problems": CORE | {"io"},
    "rules": CORE,
    "io": CORE,
    "solvers": CORE | {"rules"},
    "experiments": CORE | {"problems", "rules", "solvers"},
    "theory": CORE | {"problems", "rules", "experiments", "io"},
    "studies": CORE | {"problems", "rules", "experiments", "io", "theory", "solvers"},
    "report": CORE | {"problems", "rules", "experiments", "io", "theory", "studies", "solvers"},
}


def imported(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name("." * node.level + (node.module or ""), package)


def test_imports_point_up_the_table():
    for layer, allowed in ALLOWED.items():
        for path in (ROOT / layer).rglob("*.py"):
            names = [name.split(".") for name in imported(path)]
            assert {name[1] for name in names if name[0] == "esbench" and name[1:]} <= allowed | {
                layer,
                "errors",
                "result",
            }, path
            assert layer == "report" or not {name[0] for name in names} & {
                "rich",
                "rich_click",
                "matplotlib",
            }, path


def test_the_public_names():
    promised = (
        "Check Comparison CorrelatedNoise InputError IteratedTikhonov Iteration Landweber Oracles"
        " PoissonNoise Problem Rates RiskPath Scenario Score Simulation Solution StoppingLaw Verification"
        " WorstCase"
        " compare convolution estimate filter_values oracles rates residual_path risk_path simulate solve"
        " stop stopping_iteration stopping_law stopping_time verify worst_case"
    )
    assert esbench.__all__ == promised.split() and all(
        callable(getattr(esbench, name)) for name in esbench.__all__
    )
