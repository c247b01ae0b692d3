"""./run demo: a drive through both nodes, as an annotated video."""
