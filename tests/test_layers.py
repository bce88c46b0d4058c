import ast
import graphlib
import subprocess
import sys

import jaxcap

LAYERS = {"normal": 0, "solver": 1, "system": 2, "adequacy": 3, "planning": 4, "studies": 5}
LAYERS |= {"io": 6, "report": 6, "cli": 7}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_a_package_imports_only_the_exports_of_packages_above_it(root):
    faults = []
    for path in (root / "jaxcap").glob("*/**/*.py"):
        own = path.relative_to(root).parts[1]
        for top, *rest in imported(path):
            if top != "jaxcap" or (rest and (rest[0] == own or rest[0].startswith("_"))):
                continue
            above = rest and LAYERS.get(rest[0], 9) < LAYERS[own]
            if not above or any(part.startswith("_") for part in rest):
                faults.append(f"{own}/{path.name} imports {'.'.join([top, *rest])}")
    assert faults == []


def test_no_private_module_of_a_dependency_is_imported(root):
    for path in (root / "jaxcap").rglob("*.py"):
        for top, *rest in imported(path):
            private = [part for part in rest if part.startswith("_") and not part.endswith("__")]
            assert top == "jaxcap" or not private, f"{path} imports {top}.{'.'.join(rest)}"


def test_every_public_name_exists_and_is_documented(root):
    manual = (root / "docs/python.md").read_text(encoding="utf-8")
    for name in set(jaxcap.__all__) - {"__version__"}:
        assert getattr(jaxcap, name).__doc__, name
        assert f"`{name}`" in manual, name


def test_the_cdf_and_the_solver_load_no_pandas_and_change_no_jax_setting():
    program = """
import sys, jax
before = dict(jax.config.values)
import jaxcap
jaxcap.mvn_cdf, jaxcap.solve
assert "pandas" not in sys.modules
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_no_modules_of_the_planner_import_each_other_in_a_circle(root):
    graph = {}
    for package in "system", "adequacy", "planning":
        for path in (root / "jaxcap" / package).rglob("_[a-z]*.py"):
            name = ".".join(path.relative_to(root).with_suffix("").parts)
            graph[name] = {".".join(parts[:-1]) for parts in imported(path)}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)
