"""import-linter keeps the order of the packages, but does not see a circle of files that passes an `__init__.py`."""

from graphlib import TopologicalSorter

import grimp


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and those for type checkers count too. The error lists the circle."""
    graph = grimp.build_graph("mtdc_hil", "firmware_interface", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("mtdc_hil.errors") < order.index("mtdc_hil.cli.app")
