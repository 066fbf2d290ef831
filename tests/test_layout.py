"""What the import contracts cannot say."""

import grimp
import networkx as nx


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("ibm", exclude_type_checking_imports=True, cache_dir=None)
    imports = nx.DiGraph(
        (module, imported)
        for module in graph.modules - {"ibm"}
        for imported in graph.find_modules_directly_imported_by(module)
    )
    assert len(imports) > 300
    assert [circle for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []
