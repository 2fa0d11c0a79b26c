"""The layers of `lint-imports` allow a circle within one layer. This does not."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_leads_back_to_itself():
    """Imports inside functions and under TYPE_CHECKING count too. A CycleError names the circle."""
    graph = grimp.build_graph("denguecast", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("denguecast.report.answers") < order.index("denguecast.report.folder")
